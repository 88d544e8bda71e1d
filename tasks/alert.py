"""Step 7: tell the people who own each risk. Mail is committed with its run, and only then delivered."""

from pathlib import Path

from schemas.alerts import MailOptions
from schemas.manifest import Manifest
from tasks import mail
from tasks.mail.composing import compose
from tasks.mail.register import TOLD, TOLD_FILE, already_told
from tasks.step import step
from tasks.store import Draft
from tasks.store.files import atomic

__all__ = ["alert", "deliver"]


@step("Write the alerts")
def alert(draft: Draft, manifest: Manifest) -> Manifest:
    told = list(already_told(draft.workspace, manifest.as_of))
    alerts = compose(draft.as_run(manifest), draft.workspace, draft.config, told)
    draft.write_all(alerts.tables)
    if alerts.write_letters((draft.folder / TOLD_FILE).parent):
        with atomic(draft.folder / TOLD_FILE) as file:
            file.write(TOLD.dump_json([letter.told for letter in alerts.letters]))
    return manifest.model_copy(update={"warnings": [*manifest.warnings, *alerts.warnings]})


@step("Deliver the mail")
def deliver(root: Path, options: MailOptions) -> mail.Delivery:
    return mail.deliver(root, options)
