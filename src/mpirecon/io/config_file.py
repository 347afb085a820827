"""Reading a config file."""

from pathlib import Path
from typing import Any

import yaml

from mpirecon.errors import InputError


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        """YAML would keep the last of two equal keys without a word."""
        names = [key.value for key, _ in node.value]
        for place, (key, _) in enumerate(node.value):
            if key.value in names[:place]:
                problem = f"{key.value} is given twice; keep one"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


def read_config(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            found = yaml.load(stream, _Loader) or {}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Write one with `mpirecon init`.") from None
    except yaml.YAMLError as error:
        raise InputError(
            f"{path}: is not valid YAML. Save it as UTF-8, indent with plain spaces, "
            f"and correct this:\n{error}"
        ) from None
    if not isinstance(found, dict):
        raise InputError(f"{path}: must hold `key: value` lines, with a space after each colon.")
    return found
