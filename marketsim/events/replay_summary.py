"""What a log keeps of a replay, in the place of a model's file."""

import json
import tomllib
from typing import Self

import attrs

from marketsim.base import files
from marketsim.model import model_file


@attrs.frozen
class ReplaySummary:
    """The replay's attributes of these names."""

    name: str
    tick: float
    lot: float
    price: float
    duration: float
    impact: bool
    impact_prefactor: float
    queue: str

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        entries = {"format_version": 1, "kind": "replay"}
        entries |= attrs.asdict(self)
        lines = (
            f"{key} = {json.dumps(item, ensure_ascii=False)}\n" for key, item in entries.items()
        )
        files.write_text(path, "".join(lines), overwrite=overwrite)

    @classmethod
    def load(cls, path: files.PathLike) -> Self:
        try:
            entries = tomllib.loads(files.read_text(path, model_file.MAX_FILE_BYTES))
            own = {key: entries[key] for key in entries.keys() - {"format_version", "kind"}}
            return model_file.build(cls, own)
        except ValueError as error:
            raise ValueError(f"{path} does not describe a replay: {error}") from None
