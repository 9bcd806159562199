"""Odd spellings of one event, by whether Pythia 8 reads a file that holds one to its end."""

from helpers.support import event_text, file_text

PLAIN = event_text(1.0)
_LINE = " 1 1 1 2 501 0 27.36 0. 36.48 45.6 0. 0. 9.\n"
# These befall one event of a file.
ACCIDENTS = {
    "NaN": PLAIN.replace(" 27.36", " NaN"),
    "nan as the last number": PLAIN.replace(_LINE, _LINE[:-3] + "nan\n"),
    "Infinity": PLAIN.replace(" 27.36", " Infinity"),
    "stars": PLAIN.replace(" 27.36", " *****"),
    "a coupling": PLAIN.replace("0.0078", "-nan"),
    "a short line": PLAIN.replace(_LINE, _LINE[:-4] + "\n"),
    "a blank line": PLAIN.replace(_LINE, "\n" + _LINE),
    "a comment among the particles": PLAIN.replace(_LINE, "# 1\n" + _LINE),
    "a comment first": PLAIN.replace("<event>\n", "<event>\n# x\n"),
    "a #pdf line": event_text(1.0, extra="#pdf 1 1 0.1 0.1 91 NaN 0.5\n"),
}
# These are a program's way of writing all events.
HABITS = {
    "exponents with D": PLAIN.replace(" 27.36", " 2.736D+01"),
    "ids with a point": PLAIN.replace(" 501 0 27", " 501.0 0 27"),
    "numbers beside the opening tag": PLAIN.replace("<event>\n", "<event> "),
    "numbers beside the closing tag": PLAIN.replace("9.\n</event>", "9.</event>"),
    "spaced tags": PLAIN.replace("<event>", "< event >"),
    "tags side by side": PLAIN.rstrip(),
}
HARMLESS = {
    "plain": PLAIN,
    "further numbers": PLAIN.replace(_LINE, _LINE[:-1] + " 1 2\n"),
    "a comment after the numbers": PLAIN.replace(_LINE, _LINE[:-1] + " # quark\n"),
    "a sign for a blank": PLAIN.replace("501 -27.36", "501-27.36"),
    "a #pdf line": event_text(1.0, extra="#pdf 1 1 0.1 0.1 91 0.5 0.5\n"),
    "NaN in another comment": event_text(1.0, extra="#note NaN\n"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
}


def with_accident(form):
    return file_text([PLAIN] * 3 + [form] + [PLAIN] * 4, processes=["1.001 .1 1 1"])


def with_habit(form):
    return file_text([form] * 8, processes=["1.001 .1 1 1"])
