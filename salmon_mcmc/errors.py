"""The one error that users are meant to see."""


class InputError(ValueError):
    """Input or usage that cannot be accepted. Commands print each problem and exit with status 2.

    A problem is a full sentence that names the file, the row and the cause, where it has them.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)
