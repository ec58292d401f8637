"""Reads the declarations of a header, each with its comment. It relies on clang-format's layout."""

import re
from dataclasses import dataclass, field
from pathlib import Path

TOKEN = re.compile(
    r"""//.*|/\*(?s:.*?)\*/|^\#(?:.*\\\n)*.*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])+'"""
    r"|\d[\w']*|\w+|::|\n|[ \t]+|.",
    re.MULTILINE,
)
ATTRIBUTE = re.compile(r' ?\[\[(?:"[^"]*"|[^]"])*\]\]| ?\bRAMIE_[A-Z_]+\b|\binline ')
NAME = r"(?:\w+::)*(?:operator(?:\(\)|[^(]+)|~?\w+)"


@dataclass
class Declaration:
    kind: str  # namespace, class, enum, enumerator, concept, alias, function, variable or macro
    name: str
    text: str  # on one line, without attributes, and without the body of a function or a class
    place: str = ""
    access: str = "public"
    comment: list[str] = field(default_factory=list)
    members: list["Declaration"] | None = None  # of a namespace, or of a type that is defined here


def blank_brackets(text: str) -> str:
    """Replaces whatever is between brackets with spaces, so that a search sees the top level."""
    text = re.sub(r"(?<=operator)[<>=]+|->| [<>]=? |<<", lambda m: "@" * len(m[0]), text)
    depth, result = 0, ""
    for character in text:
        depth -= character in ")>}]"
        result += " " if depth > 0 else character
        depth += character in "(<{["
    return result


def classify(text: str) -> Declaration | None:
    """Gives None for what declares no name of its own, such as a static_assert."""
    top = blank_brackets(text)
    if re.match(r"static_assert|using [^=]*$", top) or ("friend " in top and "(" not in top):
        return None
    for kind, pattern in (
        ("namespace", r"^namespace ?([\w:]*)"),
        ("enum", r"^enum (?:class )?(\w+)"),
        ("class", r"\b(?:class|struct|union) ([\w:]+)"),
        ("concept", r"\bconcept (\w+)"),
        ("alias", r"\busing (\w+)"),
        ("function", rf"^(?:[^=]*?[ &*])??(?!requires|decltype)({NAME})\("),
        ("variable", rf"({NAME})(?:\[ *\])?(?: = |\{{|$)"),
    ):
        if found := re.search(pattern, top):
            if kind == "function":
                text = text[:top.find(" : ")] if " : " in top else text
            return Declaration(kind, text[found.start(1):found.end(1)], text)
    return Declaration("variable", text, text)


class Header:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.source = path.read_text(encoding="utf-8")
        self.tokens = list(TOKEN.finditer(self.source))
        self.at = 0

    def peek(self) -> str:
        return self.tokens[self.at][0] if self.at < len(self.tokens) else ""

    def take(self) -> str:
        if self.at == len(self.tokens):
            raise SystemExit(f"{self.path}: a bracket or a declaration is not closed")
        self.at += 1
        return self.tokens[self.at - 1][0]

    def place(self) -> str:
        line = self.source.count("\n", 0, self.tokens[self.at].start()) + 1
        return f"{self.path}:{line}"

    def column(self, index: int) -> int:
        start = self.tokens[index].start()
        return start - self.source.rfind("\n", 0, start)

    def read(self) -> list[Declaration]:
        found = self.scope()
        if self.peek():
            raise SystemExit(f"{self.place()}: this brace closes nothing")
        return found

    def scope(self, access: str = "public", is_enum: bool = False) -> list[Declaration]:
        """Reads up to a closing brace, or to the end of the file."""
        found: list[Declaration] = []
        above: list[str] = []
        is_shared = False  # whether `above` belongs to an earlier declaration
        while (token := self.peek()) not in ("", "}"):
            if token.startswith("//"):
                if "NOLINT" not in token and not token.startswith("// clang-format"):
                    above, is_shared = ([] if is_shared else above) + [token[3:]], False
                self.take()
            elif token in ("public", "protected", "private"):
                access, above = self.take(), []
                self.take()
            elif token.isspace() or token == ";" or re.match(r"#(?!define)", token):
                if self.take() == "\n" == self.peek():
                    above = []
            else:
                place = self.place()
                declared = self.declaration(is_enum)
                beside = self.comment_beside()
                if declared:
                    declared.place, declared.access = place, access
                    stands_alone = beside and is_shared and declared.kind != "function"
                    declared.comment = beside if stands_alone else above + beside
                    found.append(declared)
                above, is_shared = [] if beside else above, True
        return found

    def comment_beside(self) -> list[str]:
        """Reads the comment that ends this line, and those that are aligned under it."""
        lines: list[str] = []
        ahead = self.at + 1
        while ahead < len(self.tokens) and self.tokens[ahead][0].startswith("//"):
            if self.tokens[ahead - 1][0] == "\n":
                break
            if lines and self.column(ahead) != self.column(self.at - 1):
                break
            lines.append(self.tokens[ahead][0][3:])
            self.at, ahead = ahead + 1, ahead + 3
        return [line for line in lines if not re.match("NOLINT|namespace", line)]

    def declaration(self, is_enum: bool) -> Declaration | None:
        if macro := re.match(r"#define ((\w+)(\(.*?\))?)", self.peek()):
            self.take()
            return Declaration("macro", macro[2], macro[1])
        text = ""
        while self.peek() not in (";", "}") and not (is_enum and self.peek() == ","):
            if is_enum and self.tokens[self.at + 1][0].startswith("//"):
                break
            if self.peek() != "{":
                text += self.balanced()
                continue
            head = classify(tidy(text))
            if head and head.kind in ("namespace", "class", "enum"):
                self.take()
                is_private = head.kind == "class" and "class " in blank_brackets(head.text)
                head.members = self.scope("private" if is_private else "public",
                                          head.kind == "enum")
                self.take()
                return head
            is_body = head and head.kind == "function" and text[-1].isspace()
            braces = self.balanced()
            if is_body:
                return head
            text += braces
        if self.peek() in (";", ","):
            self.take()
        if is_enum:
            return Declaration("enumerator", text.split()[0], tidy(text))
        return classify(tidy(text))

    def balanced(self) -> str:
        """Takes one token, or a bracket with all that it encloses."""
        text = self.take()
        if text in ("(", "{"):
            while self.peek() not in (")", "}"):
                text += self.balanced()
            return text + self.take()
        return "" if text.startswith(("//", "#")) else text


def tidy(text: str) -> str:
    text = re.sub(r"/\*(\w+)\*/", r"\1", " ".join(text.split()))
    text = ATTRIBUTE.sub(lambda found: found[0] if found[0].endswith("[nodiscard]]") else "", text)
    return re.sub(r"([(<]) (?=\w)(?<!\s< )(?<!<< )", r"\1", text).strip()
