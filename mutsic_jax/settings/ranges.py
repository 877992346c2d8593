"""Ranges of values, written start:step:stop as in MATLAB."""

from decimal import Decimal, DecimalException

from mutsic_jax.errors import SettingError


def is_range(value: object) -> bool:
    """Whether a swept value is a range. No other text that a setting takes has a colon."""
    return isinstance(value, str) and ":" in value


def range_values(name: str, text: str, most: int) -> list[int | float]:
    """The values of a setting's range, with its stop if a step lands there.

    They are computed in decimal, so each is exactly the float that typing it would give.

    Example:
        >>> range_values("cu_rate_min_mbps", "0:0.1:0.3", most=10)
        [0, 0.1, 0.2, 0.3]
    """
    try:
        numbers = [Decimal(part) for part in text.replace("\u2212", "-").split(":")]
        start, step, stop = (numbers[0], Decimal(1), numbers[1]) if len(numbers) == 2 else numbers
        if not all(abs(number) < 10**30 for number in numbers):
            raise ValueError
        steps = (stop - start) / step if step else Decimal(-1)
    except (DecimalException, ValueError):
        raise SettingError(name, f"{text!r} is not start:step:stop in finite numbers") from None
    # MATLAB would give one value or none. It is far likelier that the order is Python's.
    if steps < 1 and (start != stop or len(numbers) == 3):
        raise SettingError(
            name,
            f"in {text!r}, steps of {step} from {start} give no second value up to {stop}; "
            "the order is start:step:stop",
        )
    if steps >= most:
        raise SettingError(name, f"{text!r} has more than the limit of {most:,} values")
    values = (start + index * step for index in range(int(steps) + 1))
    return [int(value) if value == int(value) else float(value) for value in values]
