from contextlib import ExitStack

import pytest

from privlogit.study.preparation import SiteChoices, prepare
from privlogit.study.reader import load_study


@pytest.fixture
def prepared(tmp_path):
    """`prepared(frames, text)` gives a study of one regression, and each site's half of it."""
    with ExitStack() as stack:

        def make(frames, text, **choices):
            path = tmp_path / "study.toml"
            path.write_text(f'format = 2\nname = "trial"\n{text}')
            study = load_study(path, [f"s{at}" for at in range(len(frames))])
            sites = [
                stack.enter_context(prepare(study, frame, SiteChoices(**choices), name, secret=name.encode()))
                for name, frame in zip(study.sites, frames, strict=True)
            ]
            return study, [half for site in sites for half in site.halves.values()]

        yield make
