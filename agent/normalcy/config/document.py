"""A YAML file as plain data that remembers its lines, with `${NAME}` filled in.

Scalars stay text, and the schema decides what they mean. So `08:00` is not 480, the country `NO`
is not false, and a port can come from the environment.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias

import yaml

from normalcy.config.stand_ins import stand_in
from normalcy.config.unquoted import QUOTE_IT, is_secret, is_split_off, misreading, syntax_problem
from normalcy.errors import InputError

Place: TypeAlias = tuple[str | int, ...]

_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}")
_MOST_NODES = 1_000_000  # aliases can multiply a small file without end
_DEEPEST = 30


class Document:
    """The data of one file, and the problems found in it so far.

    Where `spared` says so, a variable need not be set. `stood_in` are the places where one was not.
    """

    def __init__(
        self,
        path: Path,
        environment: Mapping[str, str],
        spared: Callable[[Place], bool] = lambda _: False,
    ) -> None:
        self.path = path
        self.spared = spared
        self.stood_in: set[Place] = set()
        self._environment = environment
        self._lines: dict[Place, int] = {}
        self._problems: dict[Place, str] = {}
        root, self._aliases = _compose(path)
        if not isinstance(root, yaml.MappingNode):
            raise InputError(
                f"{path}:1: expected keys such as `sources` and `jobs`. "
                "`normalcy init` prints a configuration to start from"
            )
        self.data = self._mapping(root, ())

    def complain(self, place: Place, message: str) -> None:
        """Note a problem. Only the first at each place is kept: later ones follow from it."""
        self._problems.setdefault(place, message)

    def raise_problems(self) -> None:
        found = sorted(self._problems.items(), key=lambda item: self._line(item[0]))
        if found:
            raise InputError("\n".join(self._describe(*problem) for problem in found))

    def _line(self, place: Place) -> int:
        while place and place not in self._lines:
            place = place[:-1]
        return self._lines.get(place, 1)

    def _describe(self, place: Place, message: str) -> str:
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
        parts = (f"{self.path}:{self._line(place)}", key.removeprefix("."), message)
        return ": ".join(part for part in parts if part)

    def _value(self, node: yaml.Node, place: Place) -> object:
        if len(place) > _DEEPEST or len(self._lines) > _MOST_NODES:
            raise InputError(f"{self.path}: nested too deeply. Look for an alias inside its anchor")
        self._lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*place, i)) for i, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        if problem := misreading(node, is_secret(place), self._aliases):
            self.complain(place, problem)
        if node.tag.endswith(":null"):
            return None
        return _VARIABLE.sub(lambda match: self._variable(match, place), node.value)

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, object]:
        own = [key.value for key, _ in node.value]
        try:
            yaml.SafeLoader("").flatten_mapping(node)
        except (yaml.YAMLError, RecursionError):
            self.complain(place, "`<<` can only merge other keys. Give it an alias of a section")
            return {}
        data: dict[str, object] = {}
        for key, value in node.value:
            if data and is_secret(last := (*place, [*data][-1])) and is_split_off(key, value):
                self.complain(last, f"a comma ends a value between braces. {QUOTE_IT}")
                continue
            if not isinstance(key, yaml.ScalarNode):
                self.complain(place, "a key must be a word. Put text that has braces in quotes")
                continue
            inner = (*place, key.value)
            self._lines[inner] = key.start_mark.line + 1
            data[key.value] = self._value(value, inner)
            if own.count(key.value) > 1:
                self.complain(inner, "this key is given twice. Keep one")
        # Flattening happens in place, so drop what was overridden before an alias comes back here.
        node.value = list({str(key.value): (key, value) for key, value in node.value}.values())
        return data

    def _variable(self, match: re.Match[str], place: Place) -> str:
        escaped, name, default = match.groups()
        if escaped:
            return match[0][1:]
        value = self._environment.get(name)
        if not value and default is not None:
            return default
        # A CI server sets the secrets that it withholds to nothing.
        if not value and self.spared(place):
            self.stood_in.add(place)
            return stand_in(place[-1], name, begins_value=match.start() == 0)
        if value is None:
            self.complain(
                place,
                f"the environment variable {name} is not set. "
                f"Set it, or write $${{{name}}} for the text itself",
            )
        return match[0] if value is None else value


def _compose(path: Path) -> tuple[yaml.Node | None, set[str]]:
    """The file's nodes, and the anchors that it uses.

    PyYAML's own messages quote the line, which may hold a secret, so they are rewritten.
    """
    try:
        content = path.read_bytes()
        node: yaml.Node | None = yaml.compose(content, yaml.SafeLoader)
        tokens = yaml.scan(content, yaml.SafeLoader) if b"*" in content else ()
        aliases = {token.value for token in tokens if isinstance(token, yaml.AliasToken)}
    except PermissionError as error:
        raise InputError(
            f"{path}: {error.strerror}. Run as the agent's user, as with `sudo -u normalcy`"
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Name the configuration with -c, "
            "or create one with `normalcy init`"
        ) from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(
            f"{path}:{mark.line + 1 if mark else 1}: not valid YAML: {syntax_problem(error)}. "
            f"{_syntax_cure(path.read_bytes())}"
        ) from None
    except yaml.reader.ReaderError as error:
        line = path.read_bytes()[: error.position].count(b"\n") + 1
        raise InputError(f"{path}:{line}: not UTF-8 text. Save the file as UTF-8") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply. Check its brackets") from None
    return node, aliases


def _syntax_cure(content: bytes) -> str:
    """Text that was pasted from a web page brings things that an editor does not show."""
    if (at := content.find("\N{NO-BREAK SPACE}".encode())) >= 0:
        line = content[:at].count(b"\n") + 1
        return f"Line {line} has a no-break space: replace it with an ordinary one"
    if b"```" in content:
        return "Remove the ``` lines"
    return "Indent with spaces, and put quotes around values that hold any of {}[]:#*&!,"
