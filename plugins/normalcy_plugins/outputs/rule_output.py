"""What the outputs of Prometheus rules do before and after they publish."""

from collections.abc import Mapping, Sequence

from normalcy.plugin import OutputError, Publication, Series
from normalcy_plugins.outputs.joins import Evaluate, join_fault
from normalcy_plugins.outputs.rule_model.generated_file import Block
from normalcy_plugins.outputs.rule_model.rules import PREFIX
from normalcy_plugins.outputs.rule_model.sections import RuleWriter


class RuleOutput:
    def __init__(self, writer: RuleWriter, evaluate: Evaluate | None = None) -> None:
        self._writer = writer
        self._evaluate = evaluate
        self._settled: set[str] = set()
        """The groups to whose recorded labels the last publication made no difference."""

    def expect(self, series: Mapping[str, Sequence[Series]]) -> None:
        self._writer.known = series

    def faults(self, publication: Publication) -> dict[str, str]:
        faults, writer = {}, self._writer
        for bands in publication.jobs:
            job = bands.job
            if not (subject := writer.subjects.get(job.name)) or not bands.count:
                continue
            settled = f"{PREFIX}job:{job.name}" in self._settled
            try:
                fault = join_fault(
                    subject, writer.banded[job.name], writer.source_of(job), self._evaluate, settled
                )
            except OutputError as error:
                fault = str(error)
            if fault:
                faults[f"job {job.name}"] = fault
        return faults

    def _note_settled(self, new: Mapping[str, Block], old: Mapping[str, Block]) -> None:
        def labelling(block: Block) -> list[str]:
            return block.text.split("- record:")[1:][: self._labelling_rules]

        self._settled = {n for n in new if n in old and labelling(new[n]) == labelling(old[n])}

    @property
    def _labelling_rules(self) -> int | None:
        """Inline bounds change every hour, so only the rule for the values is compared."""
        return None if self._writer.is_served else 1
