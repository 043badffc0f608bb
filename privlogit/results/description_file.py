"""The JSON form of a description. Later releases may add keys to format 1, and must still open it."""

import math
from dataclasses import asdict
from typing import Any

from privlogit.errors import InputError
from privlogit.files.fields import Fields
from privlogit.results.cohort_figures import CohortFigures, Group, LevelCounts, Numbers
from privlogit.results.result_file import FORMAT, decode_cost, require_result


def encode_description(description: CohortFigures) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": description.version,
        "by": description.by,
        "subset": description.subset,
        "groups": {name: _encode_group(group) for name, group in description.groups.items()},
        "overall": _encode_group(description.overall),
        "smd": {name: size if math.isfinite(size) else None for name, size in description.smd.items()},
        "dropped": description.dropped,
        "min_cell": description.min_cell,
        "precision": description.precision,
        "warnings": list(description.warnings),
        "sites": list(description.sites),
        "cost": asdict(description.cost),
    }


def decode_cohort(document: Fields) -> CohortFigures:
    require_result(document)
    if "coef" in document:
        raise InputError("it is the result of a model, and not a description")
    overall, groups = _decode_group(document.table("overall")), document.table("groups")
    decoded = {name: _decode_group(groups.table(name)) for name in groups}
    if not decoded or any(_outline(group) != _outline(overall) for group in decoded.values()):
        document.refuse("groups", "one or more groups, each with the columns and levels of overall")
    return CohortFigures(
        groups=decoded,
        overall=overall,
        by=document.optional("by", document.text),
        subset=document.optional("subset", document.text),
        dropped=document.optional("dropped", document.count),
        min_cell=document.count("min_cell"),
        precision=document.text("precision"),
        sites=document.texts("sites"),
        warnings=document.texts("warnings"),
        cost=decode_cost(document),
        version=document.text("version"),
    )


def _encode_group(group: Group) -> dict[str, Any]:
    columns = {name: column._asdict() for name, column in group.columns.items()}
    for column in columns.values():
        if not column.get("rounded"):
            column.pop("rounded", None)
    return {"rows": group.rows, "columns": columns}


def _decode_group(group: Fields) -> Group:
    columns = group.table("columns")
    return Group(
        group.optional("rows", group.count), {name: _decode_column(columns.table(name)) for name in columns}
    )


def _decode_column(column: Fields) -> Numbers | LevelCounts:
    missing = column.optional("missing", column.count)
    if "counts" in column:
        counts = column.table("counts")
        return LevelCounts(missing, {level: counts.optional(level, counts.count) for level in counts})
    mean, sd, q1, median, q3 = (column.optional(name, column.number) for name in Numbers._fields[1:-1])
    return Numbers(missing, mean, sd, q1, median, q3, bool(column.optional("rounded", column.flag)))


def _outline(group: Group) -> dict[str, list[str] | None]:
    return {
        name: list(column.counts) if isinstance(column, LevelCounts) else None
        for name, column in group.columns.items()
    }
