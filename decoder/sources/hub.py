"""Files from a repository on the Hugging Face Hub.

They come through huggingface_hub, so its token, its cache and its variables, such as HF_ENDPOINT, all apply.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from huggingface_hub import HfApi, errors
from huggingface_hub.hf_api import RepoFile

from decoder._base.download import checksum_of
from decoder.errors import InputError


class Repository:
    def __init__(self, name: str, revision: str | None = None) -> None:
        self.name, self._revision = name, revision
        self._hub = HfApi(endpoint=os.environ.get("HF_ENDPOINT", "").rstrip("/") or None)

    def files(self) -> dict[str, str | None]:
        """The path of each file, with its SHA-256 if it is a large one."""
        with self._explaining():
            entries = list(self._hub.list_repo_tree(self.name, recursive=True, revision=self._revision))
        return {one.path: one.lfs.sha256 if one.lfs else None for one in entries if isinstance(one, RepoFile)}

    def download(self, file: str, folder: Path, sha256: str | None) -> None:
        """Put a file at its own path under `folder`, unless an earlier call has done so."""
        with self._explaining():
            self._hub.hf_hub_download(self.name, file, revision=self._revision, local_dir=folder)
        if sha256 and (found := checksum_of(folder / file)) != sha256:  # The client checks only the size.
            (folder / file).unlink()
            raise InputError(self.name, f"its {file} has the checksum {found}, not {sha256}; try again")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except errors.GatedRepoError:
            problem = "is gated; accept its terms on its page, and set HF_TOKEN to your token"
            raise InputError(self.name, problem) from None
        except errors.HfHubHTTPError as error:
            problem = f"the hub answered {error.response.status_code}"
            raise InputError(
                self.name, f"{problem}; check the name, or set HF_TOKEN if it is private"
            ) from None
        except errors.HFValidationError:
            raise InputError(self.name, "cannot be the name of a repository; check it") from None
        except Exception as error:  # Each of the client's transports has errors of its own, by version.
            reason = getattr(error, "strerror", None) or type(error).__name__
            remedy = f"check the connection to {self._hub.endpoint}, and try again"
            raise InputError(self.name, f"could not be downloaded ({reason}); {remedy}") from error
