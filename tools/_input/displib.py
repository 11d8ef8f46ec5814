"""A dispatching problem in the DISPLIB format."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gateway._site import read_text
from ovm._dispatch import NEVER, Cost, Operation
from railml import InputError

MAX_BYTES = 200_000_000
_Seconds = Annotated[int, Field(ge=0, le=4_000_000_000)]
_Weight = Annotated[int, Field(ge=0, le=100_000)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class _Use(_Part):
    resource: str
    release_time: _Seconds = 0


class _Operation(_Part):
    start_lb: _Seconds = 0
    start_ub: Annotated[int, Field(ge=0)] | None = None
    min_duration: _Seconds = 0
    resources: list[_Use] = []
    successors: list[int]


class _Component(_Part):
    type: Literal["op_delay"]
    train: int
    operation: int
    threshold: _Seconds = 0
    coeff: _Weight = 0
    increment: _Seconds = 0


class _Problem(_Part):
    trains: list[Annotated[list[_Operation], Field(min_length=1)]]
    objective: list[_Component]


def read_problem(path: Path) -> list[list[Operation]]:
    try:
        problem = _Problem.model_validate_json(read_text(path, MAX_BYTES))
    except ValidationError as error:
        fault = error.errors()[0]
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
        raise InputError(
            f"{path}: {place or 'the file'}: {fault['msg']}; docs/dispatching.md has the format"
        ) from error
    costs: dict[tuple[int, int], list[Cost]] = defaultdict(list)
    for number, part in enumerate(problem.objective):
        if not (0 <= part.train < len(problem.trains) and 0 <= part.operation < len(problem.trains[part.train])):
            raise InputError(f"{path}: objective[{number}]: there is no such train or operation; both count from 0")
        costs[part.train, part.operation].append(Cost(part.threshold, part.coeff, part.increment))
    for number, train in enumerate(problem.trains):
        for index, op in enumerate(train):
            if any(not index < after < len(train) for after in op.successors) or bool(op.successors) != (
                op is not train[-1]
            ):
                cure = "name later operations of the train, and none only in its last"
                raise InputError(f"{path}: trains[{number}][{index}].successors: {op.successors[:10]}; {cure}")
    return [
        [
            Operation(
                earliest_s=op.start_lb,
                latest_s=NEVER if op.start_ub is None else min(op.start_ub, NEVER),
                duration_s=op.min_duration,
                resources={
                    use.resource: use.release_time for use in sorted(op.resources, key=lambda u: u.release_time)
                },
                successors=tuple(op.successors),
                costs=tuple(costs[number, index]),
            )
            for index, op in enumerate(train)
        ]
        for number, train in enumerate(problem.trains)
    ]
