"""Whether a file means the same after the workbench has turned it into an editable table.

Run it as `python studies/workbench_files.py FOLDER`, on a folder of other people's files. For each outcome of each
file, it compares the model's data, measure and direction of benefit before and after.
"""

import sys
import tempfile
from pathlib import Path

from bayes import InputError, registry
from bayes.app import tables


def meaning(path: Path, model: str) -> dict[str, object]:
    found = registry.entry(model).model()(path)
    models = {each.name: each.model for each in found.outcomes} if model == "review" else {"": found}
    return {
        name: each
        and (
            each.name,
            each.effect,
            each.settings.events_are,
            each.data.arms.select_dtypes("number").round(10).to_csv(index=False),
            list(each.data.trials["trial"]),
        )
        for name, each in models.items()
    }


def compared(path: Path) -> str:
    model = tables.likely_model(path)
    try:
        before, grid = meaning(path, model), tables.grid_of(path, model, {})
    except InputError as error:
        return f"{model}; it needs settings: {str(error)[:80]!r}"
    if grid.locked:
        return f"{model}; it cannot be edited"
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "table.csv")).write_text(grid.text, "utf-8-sig")
        after = meaning(copy, model)
    differing = [name for name in before | after if before.get(name) != after.get(name)]
    return f"{model}; {len(before)} outcomes, of which {len(differing)} differ {differing[:3] or ''}"


if __name__ == "__main__":
    for each in sorted(path for path in Path(sys.argv[1]).rglob("*") if path.is_file()):
        print(f"{each.name}: {compared(each)}", flush=True)
