"""Where this book is published, if it knows, and so how a reader can run a page."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from urllib.parse import quote

from mortlib.errors import DataError

# Colab opens only what is on GitHub, so the Pages workflow puts the downloads on this branch.
NOTEBOOK_BRANCH = "published-notebooks"


@dataclass(frozen=True)
class Edition:
    """The repository's git address, the commit or branch that was built, and the site's address."""

    repository: str = ""
    revision: str = ""
    site: str = ""

    @classmethod
    def from_environment(cls) -> Edition:
        """Read ``MORTLIB_REPOSITORY``, ``MORTLIB_REVISION`` and ``MORTLIB_SITE``."""
        found = []
        for name in ("MORTLIB_REPOSITORY", "MORTLIB_REVISION", "MORTLIB_SITE"):
            value = os.environ.get(name, "").strip().rstrip("/")
            is_address = re.match(r"(https?|ssh|git|file)://", value) is not None
            if value and name != "MORTLIB_REVISION" and not is_address:
                raise DataError(f"{name} cannot be {value!r}. Start it with https:// or file://.")
            if re.match(r"https?://[^/]*@", value):
                raise DataError(f"{name} holds a user's name or password. Leave that out.")
            found.append(value)
        return cls(*found)

    @property
    def requirement(self) -> str:
        """What pip installs; empty if the repository is not known."""
        revision = f"@{self.revision}" if self.revision else ""
        return f"git+{self.repository}{revision}" if self.repository else ""

    def address(self, page: str) -> str:
        """A page's place on the published site; empty if that is not known."""
        return f"{self.site}/{quote(page)}.html" if self.site else ""

    def services(self, page: str) -> dict[str, str]:
        """The addresses that open a chapter in Colab and Binder, which need it to be on GitHub."""
        github = re.fullmatch(r"https://github\.com/([\w.-]+/[\w.-]+?)(\.git)?", self.repository)
        if not github:
            return {}
        download = quote(f"{page}/{page.rpartition('/')[2]}.ipynb")
        revision = quote(self.revision or "HEAD", safe="")
        return {
            "Colab": "https://colab.research.google.com/github/"
            f"{github[1]}/blob/{NOTEBOOK_BRANCH}/{download}",
            "Binder": "https://mybinder.org/v2/gh/"
            f"{github[1]}/{revision}?urlpath={quote(f'lab/tree/{page}.ipynb', safe='')}",
        }
