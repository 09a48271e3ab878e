"""The order of the rows, which of them are copies, and the members that they belong to."""

import numpy as np

from jaxtail.data.time.dates import Dates
from jaxtail.data.time.inference.steps import (
    ENOUGH,
    FEWEST,
    MOST_COPIES,
    SHORTEST_MONTH,
    STATE_POOL,
    STEADY,
    Arrangement,
    distinct_in,
    repeat_evenly,
    some_of,
)
from jaxtail.data.time.inference.structure import structure_of

_MOST_MEMBERS = 100  # behind a year or a month that is given so often
_HOUR = 1 / 24
_UNLIKE = (
    "the same dates are repeated with values of very different sizes, as if two quantities such as "
    "stage and discharge shared a column; select one of them, or give record(x, pool=True) if "
    "they belong together"
)


def needs_values(dates: Dates, members: np.ndarray | None) -> bool:
    """Whether `arrange` must see the values, as some rows may share a time."""
    steps = np.diff(dates.days)
    if members is not None and (changes := np.diff(members)).min(initial=0) >= 0:
        steps = steps[changes == 0]
    if not len(steps):
        return False
    shortest = steps.min() if steps[0] > 0 else -steps.max()
    return not shortest > min(_HOUR, np.abs(some_of(steps)).max() / 4)


def _by_time(
    days: np.ndarray, members: np.ndarray | None, values: np.ndarray | None
) -> Arrangement:
    """Rows of one date ascend by value, so that the user's order among them leaves no trace."""
    if members is None and (days[1:] > days[:-1]).all():
        return Arrangement(np.arange(len(days)), days)
    order = np.argsort(days, kind="stable") if members is None else np.lexsort((days, members))
    rows = Arrangement(order, days[order], None if members is None else members[order])
    return rows if values is None else _within_dates(rows, values[order])


def _date_numbers(rows: Arrangement) -> np.ndarray:
    is_new = np.diff(rows.days) != 0
    if rows.members is not None:
        is_new |= np.diff(rows.members) != 0
    return np.cumsum(np.append(0, is_new))


def _within_dates(rows: Arrangement, keys: np.ndarray) -> Arrangement:
    numbers = _date_numbers(rows)
    tied = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
    order = rows.order.copy()
    order[tied] = order[tied[np.lexsort((keys[tied], numbers[tied]))]]
    return rows._replace(order=order)


def _shuffled(rows: Arrangement) -> Arrangement:
    return _within_dates(rows, np.random.default_rng(0).random(len(rows.order)))


def _are_telling(values: np.ndarray) -> np.ndarray:
    """The rarer values. Others, such as dry days, are often equal by chance."""
    low, high = np.quantile(some_of(values), [0.05, 0.95])
    return (values < low) | (values > high) if len(values) > 5 * FEWEST else values == values


def _without_echoes(rows: Arrangement, values: np.ndarray) -> Arrangement:
    """A row that comes again within the hour, far sooner than is usual, takes the earlier time."""
    steps = np.diff(rows.days)
    if not (steps > 0).any():
        return rows
    usual = np.quantile(some_of(steps[steps > 0]), 0.75)
    is_close = (steps > 0) & (steps <= min(_HOUR, usual / 4))
    is_equal = values[1:] == values[:-1]
    echoes = is_close & is_equal
    by_chance = is_equal[~is_close].mean()
    if echoes.sum() < 3 or is_equal[is_close].mean() < min(3 * by_chance + 0.2, 0.98):
        return rows
    is_new = np.append(True, ~echoes)
    originals = np.cumsum(is_new) - 1
    return rows._replace(days=rows.days[is_new][originals], originals=originals)


def _with_copies(rows: Arrangement, values: np.ndarray) -> Arrangement:
    """Rows of one date and value are copies if the rarer values agree too often for chance."""
    rows = _without_echoes(rows, values)
    numbers = _date_numbers(rows)
    is_tied, is_equal = np.diff(numbers) == 0, values[1:] == values[:-1]
    if rows.originals is not None or not (is_tied & is_equal).any() or numbers[-1] < FEWEST / 2:
        return rows
    originals = np.cumsum(np.append(0, ~(is_tied & is_equal)))
    first, counts = distinct_in(originals)
    telling = _are_telling(values)[first]
    counts, kinds = counts[telling], len(np.unique(values[first][telling]))
    n_repeated = np.count_nonzero(counts > 1)
    is_alone_on_its_date = np.bincount(numbers[first])[numbers[first]][telling] == 1
    # Among the many claims of a month or a year, equal amounts are common.
    is_finely_dated = len(first) < 2 * (numbers[-1] + 1)
    are_copies = n_repeated >= max(5, len(counts) / 20) and (
        (is_finely_dated and kinds > 0.8 * len(counts))  # rounding would repeat on other dates too
        or np.gcd.reduce(counts) > 1
        or (is_alone_on_its_date[counts > 1].mean() > 0.95 and is_alone_on_its_date.mean() > 0.95)
    )
    return rows._replace(originals=originals) if are_copies else rows


def _runs(days: np.ndarray) -> np.ndarray:
    """A number for each stretch of rows that goes one way in time."""
    steps = np.diff(days)
    forward = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
    return np.cumsum(np.append(0, forward * steps <= 0))


def _are_records(dates: Dates, members: np.ndarray) -> bool:
    """Whether each is a record of readings or maxima by itself, over much the same years."""
    if not 1 <= members.max() < len(members) / STEADY:
        return False
    parts = list(_by_time(dates.days, members, None).parts())
    if sum(np.ptp(part.days) for part in parts) < 1.5 * np.ptp(dates.days):
        return False
    longest = sorted(parts, key=lambda part: -len(part.days))[:3]
    return all(structure_of(dates, part, None).kind != "events" for part in longest)


def _are_unlike(rows: Arrangement, values: np.ndarray) -> bool:
    ranges = [np.quantile(some_of(values[part.order]), [0.1, 0.9]) for part in rows.parts()]
    return max(low for low, _ in ranges) > min(high for _, high in ranges)


def _ranks_within(numbers: np.ndarray, order: np.ndarray) -> np.ndarray:
    """In the user's order: how many rows came before each with the same ascending number."""
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(numbers, numbers)
    return ranks


def _members_found(dates: Dates, rows: Arrangement, values: np.ndarray) -> Arrangement:
    """Rows that nobody has said to be pooled. They come back with members, or as they are."""
    candidates = [_runs(dates.days)] if dates.groups is None else [dates.groups]
    members = next((each for each in candidates if _are_records(dates, each)), None)
    first, repeats = distinct_in(rows.days)
    usual = np.median(some_of(repeats))
    if members is None and (len(first) < FEWEST / 2 or usual < 2 or not repeat_evenly(repeats)):
        return rows
    if members is None:
        ends = values[rows.order[[first, first + repeats - 1]]][:, repeats > 1]
        lesser, greater = np.quantile(ends[0], 0.99), np.quantile(ends[1], 0.01)
        if usual <= MOST_COPIES and lesser < greater:
            return rows._replace(notes=(_UNLIKE,))
        once = structure_of(dates, rows.only(first), None)
        if once.kind == "events" or once.step > SHORTEST_MONTH:  # so claims may be dated
            note = f"each date is repeated {usual:g} times, and counts once; {STATE_POOL}"
            return rows._replace(notes=(note,) * int(usual <= _MOST_MEMBERS))
        members = _ranks_within(_date_numbers(rows), _shuffled(rows).order)
        return _noted(_by_time(dates.days, members, None))
    pooled = _by_time(dates.days, members, values)
    return rows._replace(notes=(_UNLIKE,)) if _are_unlike(pooled, values) else _noted(pooled)


def _noted(pooled: Arrangement) -> Arrangement:
    count = len(list(pooled.parts()))
    note = f"the same years are repeated, and were pooled as {count:,} records; {STATE_POOL}"
    return pooled._replace(notes=(note,))


def _members_stated(dates: Dates) -> np.ndarray:
    """For ``pool=True``: by the index, by runs of rows, or by turns within a date or a year."""
    runs = _runs(dates.days)
    if dates.groups is not None or _are_records(dates, runs):
        return runs if dates.groups is None else dates.groups
    rows = _by_time(dates.days, None, None)
    if np.median(some_of(distinct_in(rows.days)[1])) > 1:
        return _ranks_within(_date_numbers(rows), rows.order)
    for start in range(12):
        years = (dates.months[rows.order] - start) // 12
        counts = distinct_in(years)[1]
        if len(counts) > 2 and counts.max() == np.median(counts) <= _MOST_MEMBERS:
            return _ranks_within(years, rows.order)
    if 1 <= runs[-1] < len(runs) / STEADY:
        return runs
    raise ValueError(
        "pool=True cannot tell the members apart by their dates; give pool= the name of the "
        "column that says whose each row is, or those labels, or state years= instead"
    )


def _misread(dates: Dates, order: np.ndarray) -> tuple[str, ...]:
    """The marks that a parser leaves when it takes the day for the month, or guesses a century."""
    if not dates.is_gregorian or len(order) < FEWEST:
        return ()
    steps = np.diff(dates.days[:ENOUGH])
    against = steps[steps < 0] if np.median(steps) > 0 else steps[steps > 0]
    if len(against) == 1 and 98 < abs(against[0]) / dates.year_length < 100.1:
        return (
            "the dates jump by a century, as years of two digits do when they are parsed; give "
            "them four digits, or move the later ones back with pandas.DateOffset(years=100)",
        )
    head = dates.at(np.arange(min(len(order), 2000)))
    month, day = head.months % 12, head.days_into_the_month.astype(np.int64)
    swapped = np.where(day < 12, 32 * (head.months - month + day) + month, 32 * head.months + day)
    is_monthly = (day < 12).all() and len(set(month)) == 1 and np.median(np.abs(steps)) == 1
    goes_one_way = (np.diff(swapped) >= 0).all() or (np.diff(swapped) <= 0).all()
    if goes_one_way and np.ptp(swapped) and (is_monthly or np.ptp(np.sign(steps[:1999])) == 2):
        return (
            "the day and the month seem to have changed places in some dates; give read_csv or "
            "pandas.to_datetime dayfirst=True",
        )
    return ()


def arrange(
    dates: Dates, values: np.ndarray | None, kind: str | None, pool: np.ndarray | bool | None
) -> Arrangement:
    """``values`` are given where it `needs_values`. ``pool`` may number each row's member."""
    members = _members_stated(dates) if pool is True else None if pool is False else pool
    rows = _by_time(dates.days, members, values)
    if values is not None:
        rows = _with_copies(rows, values[rows.order])
        if rows.originals is None:
            may_pool = pool is None and kind != "events"
            rows = _shuffled(_members_found(dates, rows, values) if may_pool else rows)
    return rows._replace(notes=(*dates.notes, *_misread(dates, rows.order), *rows.notes))
