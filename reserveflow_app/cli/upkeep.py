"""Commands that keep a workspace sound."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from reserveflow.errors import listed
from reserveflow_app.cli import options as o
from reserveflow_app.cli.terminal import BAD_INPUT, Terminal, progress

__all__ = ["prune", "replay", "verify"]


def verify(
    run: Annotated[str | None, Argument(metavar="[RUN]", help="Only this run. Default: everything.")] = None,
    workspace: o.Workspace = None,
    as_json: o.Json = False,
) -> int:
    """Check every hash, and name what was altered or lost."""
    from tasks.audit.verify import ignored, problems

    store, terminal = o.workspace_of(workspace), Terminal(as_json)
    if not (found := problems(store, run)):
        checked = store.run_id(run) if run else f"All of {store.root}, up to {store.run_id('latest')},"
        terminal.say(f"{checked} is intact.")
    for problem in found:
        terminal.say(problem, "red")
    document = {"status": "damaged" if found else "intact", "problems": found}
    if not run and (strays := ignored(store)):
        terminal.say(f"Ignored, as no part of the record: {listed(strays)}.", "yellow")
        document["ignored"] = strays
    terminal.document(document)
    return BAD_INPUT if found else 0


def replay(run: o.RunName, workspace: o.Workspace = None, as_json: o.Json = False) -> int:
    """Compute a run again from its stored inputs, and confirm its tables. The workspace is not changed."""
    from flows.orchestration import orchestration

    store, terminal = o.workspace_of(workspace), Terminal(as_json)
    manifest = (stored := store.run(run)).manifest
    with progress(), orchestration():
        from flows.replay import replay
        from tasks.audit.verify import damage_to_reads
        from tasks.store.cache import code_hash, versions

        verdicts = replay(store.root, manifest.run_id)
    terminal.facts(verdicts)
    confirmed = not any(verdict.startswith("differs") for verdict in verdicts.values())
    terminal.say(f"\n{manifest.run_id} is {'confirmed' if confirmed else 'NOT confirmed'}.", "bold")
    for damage in () if confirmed else damage_to_reads(store, stored):
        terminal.say(f"The cause may be in what it read: {damage}", "red")
    if not (same_software := (manifest.code, manifest.versions) == (code_hash(), versions())):
        made_by = listed(f"{name} {version}" for name, version in manifest.versions.items())
        terminal.say(f"It was made by other software than this: {made_by}, code {manifest.code[:12]}.")
    status = "confirmed" if confirmed else "differs"
    terminal.document(
        {"run_id": manifest.run_id, "status": status, "same_software": same_software, "tables": verdicts}
    )
    return 0 if confirmed else BAD_INPUT


def prune(
    workspace: o.Workspace = None,
    superseded: Annotated[
        bool, Option("--superseded", help="Also the draws of replaced closes that nothing relies on.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would go.")] = False,
    as_json: o.Json = False,
) -> None:
    """Free the disk of cached results that no kept run needs."""
    from tasks.audit.prune import prune

    store, terminal = o.workspace_of(workspace), Terminal(as_json)
    if not store.root.is_dir():
        store.run_id("latest")
    pruned = prune(store, superseded=superseded, dry_run=dry_run)
    terminal.say(
        f"{'Would free' if dry_run else 'Freed'} {pruned.bytes / 1e6:,.1f} MB in {pruned.files:,} files."
    )
    if pruned.released:
        terminal.say(f"That includes the draws of {listed(pruned.released)}. Their tables and reports stay.")
    terminal.document(asdict(pruned))
