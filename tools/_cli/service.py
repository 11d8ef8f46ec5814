"""The commands that speak to units, to a gateway, or of what passed between them."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from tools._cli.run import run
from tools._options import (
    CaptureFile,
    Delays,
    DriverStyle,
    Emulating,
    Input,
    Json,
    JunitFile,
    KeysFile,
    LogFormat,
    Readers,
    Replaying,
    ReportFile,
    Rough,
    Scheduler,
    Seed,
    Serving,
    Surroundings,
    TraceFile,
    Workers,
    number,
)

app = Typer()

_Listen = Annotated[str, Option(metavar="H:P", help="UDP address for the units.")]
_Sfera = Annotated[
    str | None, Option(metavar="mqtt://H:P", help="Speak SFERA through this MQTT broker; mqtts:// for TLS.")
]
_Credentials = Annotated[
    Path | None, Option(metavar="F", help="User, password and certificates for the broker, in place of OVM_SFERA_*.")
]
_Insecure = Annotated[bool, Option("--insecure", help="Allow unsigned reports from other machines.")]
_Authority = Annotated[
    Path | None, Option(metavar="F.pem", help="The authority that signed the control port's certificate, if private.")
]


@app.command()
def serve(
    inputs: Input,
    listen: _Listen = "127.0.0.1:4770",
    control: Annotated[str, Option(metavar="H:P", help="HTTP address of the control port.")] = "127.0.0.1:4771",
    cycle: Annotated[float, number("S", 0.01, 60, "Seconds between cycles.")] = 5,
    now: Annotated[
        str | None, Option(metavar="TIME", help="Start a test-bench clock here, like 07:55 or ISO 8601.")
    ] = None,
    rate: Annotated[float, number("X", 0, 10_000, "Speed of that clock.")] = 1,
    keys: KeysFile = None,
    insecure: _Insecure = False,
    tokens: Annotated[Path | None, Option(metavar="F", help="Who may read or command, as made by ovm tokens.")] = None,
    readers: Annotated[
        Readers, Option(help="Who may read. auto is anyone on loopback, and a token's holder beyond it.")
    ] = Readers.AUTO,
    tls_cert: Annotated[
        Path | None, Option(metavar="F.pem", help="Speak HTTPS on the control port, with this certificate chain.")
    ] = None,
    tls_key: Annotated[
        Path | None, Option(metavar="F.pem", help="Its private key.  [default: in the certificate's file]")
    ] = None,
    state: Annotated[Path | None, Option(metavar="F.db", help="Keep commands, plans and actual times here.")] = None,
    retention: Annotated[float, number("DAYS", 0.01, 36_500, "How long the state file keeps them.")] = 30,
    record: Annotated[Path | None, Option(metavar="F.pcapng", help="Record all messages, for ovm replay.")] = None,
    record_mb: Annotated[float, number("MB", 0.001, 1e6, "Begin a new recording at this size.")] = 100,
    record_keep: Annotated[int, Option(metavar="N", min=1, help="How many full recordings to keep.")] = 20,
    log: Annotated[LogFormat, Option(help="auto is text on a terminal, and JSON lines elsewhere.")] = LogFormat.AUTO,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sfera: _Sfera = None,
    sfera_credentials: _Credentials = None,
) -> None:
    """Run the gateway: reports in, target points out."""
    options = Serving(
        listen=listen,
        control=control,
        cycle_s=cycle,
        now=now,
        rate=rate,
        insecure=insecure,
        keys=keys,
        tokens=tokens,
        state=state,
        retention_days=retention,
        record=record,
        record_mb=record_mb,
        record_keep=record_keep,
        log=log,
        workers=workers,
        scheduler=scheduler,
        sfera=sfera,
        credentials=sfera_credentials,
        tls_cert=tls_cert,
        tls_key=tls_key,
        readers=readers,
    )
    run("serve", inputs, options)


@app.command()
def emulate(
    inputs: Input,
    gateway: Annotated[str, Option(metavar="H:P", help="The gateway's UDP address.")] = "127.0.0.1:4770",
    delay: Delays = None,
    seed: Seed = 1,
    driver: DriverStyle = None,
    rough: Rough = False,
    trace: TraceFile = None,
    keys: KeysFile = None,
    real: Annotated[
        list[str] | None,
        Option(metavar="TRAIN=H:P", help="Leave a train to a real unit, and send it NMEA there. May be repeated."),
    ] = None,
    control: Annotated[
        str | None,
        Option(metavar="H:P", help="The control port, or https://H:P for TLS. The signaller carries out its measures."),
    ] = None,
    token_file: Annotated[Path | None, Option(metavar="F", help="Holds a token for it, in place of OVM_TOKEN.")] = None,
    ca: _Authority = None,
    sfera: _Sfera = None,
    sfera_credentials: _Credentials = None,
    sfera_train: Annotated[
        list[str] | None,
        Option(metavar="N", help="A train that speaks SFERA. May be repeated.  [default: the site's, or else all]"),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run emulated trains against a gateway, on its clock."""
    options = Emulating(
        gateway=gateway,
        delays=delay or [],
        seed=seed,
        trace=trace,
        keys=keys,
        real=real or [],
        control=control,
        token_file=token_file,
        ca=ca,
        sfera=sfera,
        credentials=sfera_credentials,
        sfera_trains=sfera_train or [],
        surroundings=Surroundings(driver, rough),
    )
    run("emulate", inputs, options, as_json)


@app.command()
def monitor(
    url: Annotated[
        str, Argument(help="The gateway's --control address, with https:// for TLS.")
    ] = "http://127.0.0.1:4771",
    token_file: Annotated[
        Path | None, Option(metavar="F", help="Holds a token, in place of OVM_TOKEN. Commands need a full one.")
    ] = None,
    ca: _Authority = None,
) -> None:
    """Watch a gateway from the control room."""
    run("monitor", url, token_file, ca)


@app.command()
def decode(
    capture: CaptureFile,
    train: Annotated[str | None, Option(metavar="N", help="Only this train's messages.")] = None,
    keys: KeysFile = None,
    as_json: Json = False,
) -> None:
    """Show the messages in a capture."""
    run("decode", capture, train, keys, as_json)


@app.command()
def replay(
    capture: CaptureFile,
    inputs: Annotated[
        list[str] | None, Argument(metavar="INPUT", help="The site or railML files. --to needs none.")
    ] = None,
    check: Annotated[bool, Option("--check", help="Exit 1 if our answers differ from the recorded ones.")] = False,
    keys: KeysFile = None,
    tolerance_s: Annotated[float, number("S", 0, None, "By how much a point's time may differ.")] = 0.5,
    tolerance_m: Annotated[float, number("M", 0, None, "By how much its place may differ.")] = 1,
    tolerance_kmh: Annotated[float, number("KMH", 0, None, "By how much its speed may differ.")] = 1,
    junit: JunitFile = None,
    to: Annotated[str | None, Option(metavar="H:P", help="Send the reports to this live gateway instead.")] = None,
    rate: Annotated[float, number("X", 0.01, 10_000, "With --to: the speed of that gateway's clock.")] = 1,
    monitor: Annotated[bool, Option("--monitor", help="Watch it, with pause, step and seek.")] = False,
    report: ReportFile = None,
    as_json: Json = False,
) -> None:
    """Run a capture through the gateway, as fast as it can."""
    options = Replaying(check, keys, tolerance_s, tolerance_m, tolerance_kmh, junit, to, rate, monitor, report)
    run("replay" if to is None else "replay_live", capture, inputs or [], options, as_json)


@app.command()
def conform(
    inputs: Annotated[
        list[str] | None, Argument(metavar="INPUT", help="The line that the unit knows.  [default: paderborn-warburg]")
    ] = None,
    listen: _Listen = "127.0.0.1:4770",
    keys: KeysFile = None,
    insecure: _Insecure = False,
    feed: Annotated[
        str | None, Option(metavar="TRAIN=H:P", help="Run this train, and send the unit its position as NMEA.")
    ] = None,
    emulated: Annotated[bool, Option("--emulated", help="Test our emulated unit, on a virtual clock.")] = False,
    timeout: Annotated[float, number("S", 0.1, 86_400, "How long to wait for a report.")] = 60,
    junit: JunitFile = None,
    as_json: Json = False,
) -> None:
    """Play the ground against a vendor's unit, and say what passes."""
    run("conform", inputs or ["paderborn-warburg"], listen, keys, insecure, feed, emulated, timeout, junit, as_json)


@app.command()
def dissector() -> None:
    """Print the Wireshark dissector, to be saved as eetrop.lua."""
    print((Path(__file__).parent.parent / "eetrop.lua").read_text(encoding="utf-8"), end="")
