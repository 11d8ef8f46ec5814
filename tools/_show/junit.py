"""Results as JUnit XML, which CI systems show test by test."""

import re
from collections.abc import Sequence
from pathlib import Path

from lxml import etree

from tools._show.terminal import writing

_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_junit(path: Path, suite: str, cases: Sequence[tuple[str, str, str]]) -> None:
    """Each case is its name, "pass", "fail" or "skip", and a text."""
    suite = _NOT_XML.sub("\ufffd", suite)
    verdicts = [verdict for _, verdict, _ in cases]
    counts = {"tests": len(cases), "failures": verdicts.count("fail"), "errors": 0, "skipped": verdicts.count("skip")}
    root = etree.Element("testsuites")
    parent = etree.SubElement(root, "testsuite", {"name": suite} | {key: str(n) for key, n in counts.items()})
    for name, verdict, text in cases:
        name, text = (_NOT_XML.sub("\ufffd", part) for part in (name, text))
        case = etree.SubElement(parent, "testcase", name=name, classname=suite)
        if verdict != "pass":
            etree.SubElement(
                case, "failure" if verdict == "fail" else "skipped", message=text.partition("\n")[0]
            ).text = text
    with writing(path) as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n' + etree.tostring(root, encoding=str, pretty_print=True))
