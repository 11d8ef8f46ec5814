"""Dialogs. Each gives its answer, or None if it is left with Escape."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Button, Input, Label, OptionList, Static

from tools._monitor.orders import Field
from tools._monitor.picture import plain

_T = TypeVar("_T")

HELP = """\
Anywhere  1 to 6 screens   Tab next table   ↑↓ jk move   Enter open
          c command   n N corridor   Ctrl-P find anything   q quit
Overview  / filter   s S sort, reverse   Esc clear filter and choice
          z zoom the track diagram   d one direction in the graph
          !! needs you now   ! late, diverted   ~ held   ? no advice
          Delay is that at the next stop. Ack: the cab has the plan.
          Advice: ≥ not before   ≤ not after   = at
Graph     ←→↑↓ hjkl pan   + - zoom   0 back to now   d one direction
          t T choose a train   Esc none   b blocking windows
          thick: has run   thin: forecast   × conflict   ✖ unresolved
          ■ stop   ◆ binding hold   ◇ other hold   ◁ not after
Train     t T next, previous   r routes to book, or calls
Link      Enter on a unit: its messages   f freeze   e errors only
Alarms    a A acknowledge one, all   w withdraw a command
Proposals a accept   r reject   p preview   o an order of your own
          Worth: weighted minutes saved. Breaks: connections lost.
Demo and  Space pause   < > slower, faster   . one cycle
replay    [ ] five minutes back, on   @ go to a time
Mouse     click a row, heading or train; drag and scroll the graph

OVM is advisory. No command sets a route or a signal."""


class Dialog(ModalScreen[_T | None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss", "Cancel")]

    def frame(self, title: str, hint: str) -> Vertical:
        box = Vertical(classes="dialog")
        box.border_title = title
        box.border_subtitle = hint
        return box


class Help(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("question_mark,q", "dismiss", "Close")]

    def compose(self) -> ComposeResult:
        with self.frame("Keys and symbols", "Esc closes"), VerticalScroll():
            yield Static(HELP, markup=False)


class Choice(Dialog[int]):
    def __init__(self, title: str, options: Sequence[str]) -> None:
        super().__init__()
        self._title = title
        self._options = options

    def compose(self) -> ComposeResult:
        with self.frame(self._title, "Enter chooses, Esc cancels"):
            yield OptionList(*(Text(plain(option)) for option in self._options), compact=True)

    @on(OptionList.OptionSelected)
    def _chosen(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(event.option_index)


class Entry(Dialog[dict[str, str]]):
    """`check` raises ValueError to keep the dialog open."""

    def __init__(
        self,
        title: str,
        fields: Sequence[Field],
        values: Mapping[str, str],
        check: Callable[[dict[str, str]], object],
        error: str = "",
    ) -> None:
        super().__init__()
        self._title = title
        self._fields = fields
        self._check = check
        self._inputs = [
            Input(plain(values.get(f.name, "")), placeholder=f.hint, compact=True, max_length=200) for f in fields
        ]
        self._error = Static(Text(plain(error)), classes="error")

    def compose(self) -> ComposeResult:
        with self.frame(self._title, "Tab next field, Enter goes on, Esc cancels"):
            for field, entry in zip(self._fields, self._inputs, strict=True):
                yield Horizontal(Label(field.label), entry, classes="field")
            yield self._error
            yield Horizontal(
                Button("Go on", "primary", id="yes", compact=True), Button("Cancel", compact=True), classes="buttons"
            )

    def on_mount(self) -> None:
        next((entry for entry in self._inputs if not (entry.value or entry.placeholder)), self._inputs[0]).focus()

    @on(Input.Submitted)
    @on(Button.Pressed)
    def _done(self, event: Input.Submitted | Button.Pressed) -> None:
        answers = {field.name: entry.value for field, entry in zip(self._fields, self._inputs, strict=True)}
        if isinstance(event, Button.Pressed) and event.button.id != "yes":
            self.dismiss(None)
            return
        try:
            self._check(answers)
        except ValueError as error:
            self._error.update(Text(plain(error)))
        else:
            self.dismiss(answers)


class Confirm(Dialog[bool]):
    """No has the focus, so that a second Enter sends nothing."""

    AUTO_FOCUS = "#no"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("y", "dismiss(True)", "Yes"), Binding("n", "dismiss", "No")]

    def __init__(self, sentence: str, who: str) -> None:
        super().__init__()
        self._text = Text.assemble((plain(sentence) + ".", "bold"), f"\n\nIt is journalled under “{plain(who)}”.")

    def compose(self) -> ComposeResult:
        with self.frame("Send this command?", "y sends, n or Esc cancels"):
            yield Static(self._text)
            yield Horizontal(
                Button("Yes, send", "warning", id="yes", compact=True),
                Button("No", id="no", compact=True),
                classes="buttons",
            )

    @on(Button.Pressed)
    def _pressed(self, event: Button.Pressed) -> None:
        self.dismiss(event.button.id == "yes")
