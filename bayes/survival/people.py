"""The units that cross-validation leaves out of a cohort. They are the same whatever the formula."""

from bayes.inference.units import MAX_UNITS
from bayes.tables.store import Store


def deal(store: Store, people: int | None) -> list[str]:
    """Make the view ``dealt``, which is ``grouped`` with each row's ``block``, and return the blocks' labels.

    A block is one person if the cohort is small enough. ``people`` is None if the rows do not name their person, and
    each row then counts as one.
    """
    count = people or store.rows
    # ArviZ compares any two fits with equal numbers of units. So that it refuses those of different people, the number
    # of blocks depends on the number of people.
    blocks = count if count <= MAX_UNITS else MAX_UNITS - count % 100
    key = "person" if people else "line"
    store.connection.execute(
        f"CREATE TABLE blocks AS SELECT {key}, ((row_number() OVER (ORDER BY {key}) - 1) % {blocks})::INTEGER AS block "
        f"FROM (SELECT DISTINCT {key} FROM rows); CREATE VIEW dealt AS FROM grouped JOIN blocks USING ({key})"
    )
    kind = "block" if blocks < count else "person" if people else "row"
    return [f"{kind} {number}" for number in range(1, blocks + 1)]
