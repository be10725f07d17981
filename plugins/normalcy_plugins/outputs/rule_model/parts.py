"""Which optional parts a job's bands have. Rules are written only for those."""

from dataclasses import dataclass

from normalcy.plugin import Band


@dataclass(frozen=True)
class Parts:
    """Each is true if some band of the job has it."""

    jump: bool = False
    drop: bool = False
    forbidden: bool = False
    origin: bool = False
    always_moves: bool = False
    creep: bool = False

    def including(self, band: Band) -> "Parts":
        return Parts(
            jump=self.jump or band.jump is not None,
            drop=self.drop or (band.jump is not None and band.drop is not None),
            forbidden=self.forbidden or bool(band.forbidden),
            origin=self.origin or band.origin is not None,
            always_moves=self.always_moves or band.always_moves,
            # Creeps come and go daily, and served rules should not change with them.
            creep=self.creep or band.creep is not None or band.origin is not None,
        )

    @property
    def recent(self) -> bool:
        """Whether any test needs the recent median."""
        return self.jump or self.always_moves
