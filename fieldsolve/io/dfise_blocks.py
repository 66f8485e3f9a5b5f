"""The syntax of DF-ISE text: nested blocks of settings and numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import declared
from fieldsolve.io.numbers import expect, run_of_numbers, whole
from fieldsolve.io.text import line_at
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError

_OPENING = re.compile(r'(?<!\w)(\w{1,40})\s*(?:\(\s*("[^"]{0,300}"|[^()\s]{0,40})\s*\)\s*)?\Z')
_SETTING = re.compile(r'(?<!\w)(\w{1,40})\s*=\s*(?:\[((?:"[^"]*"|[^\]"])*)\]|("[^"]*"|[^\s{}]+))')


@dataclass
class TextBlock:
    """`Keyword (argument) { ... }` in the text."""

    text: str
    keyword: str
    argument: str
    start: int
    end: int
    children: list["TextBlock"]

    def all(self, keyword: str) -> Iterator["TextBlock"]:
        return (child for child in self.children if child.keyword == keyword)

    def one(self, keyword: str) -> "TextBlock":
        for child in self.all(keyword):
            return child
        raise InputError(f"Line {line_at(self.text, self.end)}: the {keyword.title()} block is missing.")

    def settings(self) -> dict[str, list[str]]:
        found = _SETTING.findall(self.text, self.start, self.children[0].start if self.children else self.end)
        return {key.lower(): [w.strip('"') for w in re.findall(r'"[^"]*"|\S+', a or b)] for key, a, b in found}

    def setting(self, key: str, default: str = "") -> str:
        return next(iter(self.settings().get(key, ())), default)

    def numbers(self, each: int | None = None) -> Array:
        count = declared(self.argument, self.keyword)
        values = run_of_numbers(self.text, self.start, self.end)
        if each:
            expect(len(values), count * each, f"numbers for {self.keyword}", self.text, self.end)
        return values

    def records(self, sizes: dict[int, int | None] | None) -> tuple[Indices, Indices]:
        """Shape codes, and rows of references. A negative reference k stands for item -k-1, reversed."""
        stream = whole(self.numbers(), self.keyword)
        codes, starts, lengths = elements.records(stream, sizes, self.keyword)
        expect(len(codes), int(self.argument), self.keyword, self.text, self.end)
        return codes, elements.padded(np.where(stream < 0, -stream - 1, stream), starts, lengths)


def parse(text: str) -> TextBlock:
    text = re.sub(r"(?m)^[ \t]*#.*", "", text) if "#" in text else text
    stack, last = [TextBlock(text, "", "", 0, len(text), [])], 0
    for mark in re.finditer(r'"[^"\n]*"|[{}]', text):
        if mark[0] == "{":
            opening = _OPENING.search(text[max(last, mark.start() - 400) : mark.start()])
            keyword, argument = (opening[1].lower(), (opening[2] or "").strip('"')) if opening else ("", "")
            stack[-1].children.append(TextBlock(text, keyword, argument, mark.end(), len(text), []))
            stack.append(stack[-1].children[-1])
        elif mark[0] == "}" and len(stack) > 1:
            stack.pop().end = mark.start()
        if len(stack) > 10:
            raise InputError(f"Line {line_at(text, mark.start())}: blocks are nested too deeply for DF-ISE.")
        last = mark.end() if len(mark[0]) == 1 else last
    if len(stack) > 1:
        line = line_at(text, len(text.rstrip()))
        raise InputError(f"Line {line}: the file ends inside its {stack[-1].keyword} block. It is cut off.")
    return stack[0]
