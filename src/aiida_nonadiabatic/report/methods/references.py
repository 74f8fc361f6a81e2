"""The papers of `references.yaml`, as text and as BibTeX."""

from functools import cache
from importlib.resources import files
from urllib.parse import quote

import yaml
from pydantic import BaseModel, ConfigDict


class Reference(BaseModel):
    """One paper or book. `cite` is its short form in a sentence."""

    model_config = ConfigDict(extra="forbid")

    key: str
    cite: str
    authors: list[str]
    year: int
    title: str | None = None
    journal: str | None = None
    volume: str | None = None
    pages: str | None = None
    publisher: str | None = None
    doi: str | None = None
    arxiv: str | None = None

    def _author_list(self) -> str:
        *first, last = self.authors
        if not first:
            return last
        if last == "others":
            return f"{', '.join(first)} et al."
        return f"{', '.join(first)} and {last}"

    def _entry_type(self) -> str:
        if self.journal:
            return "article"
        if self.publisher:
            return "book"
        return "misc"

    @property
    def citation(self) -> str:
        """The authors, the title, the source and the year."""
        title = f"“{self.title}”" if self.title else None
        source = " ".join(filter(None, [self.journal or self.publisher, self.volume]))
        listed = ", ".join(filter(None, [self._author_list(), title, source, self.pages]))
        return f"{listed} ({self.year})."

    @property
    def identifier(self) -> str | None:
        """The DOI or else the number on arXiv, with its prefix."""
        if self.doi:
            return f"doi:{self.doi}"
        if self.arxiv:
            return f"arXiv:{self.arxiv}"
        return None

    @property
    def url(self) -> str | None:
        """The address to which the `identifier` leads."""
        if self.doi:
            return f"https://doi.org/{quote(self.doi, safe='/():;')}"
        if self.arxiv:
            return f"https://arxiv.org/abs/{self.arxiv}"
        return None

    def __str__(self) -> str:
        return " ".join(filter(None, [self.citation, self.identifier]))

    @property
    def bibtex(self) -> str:
        """The entry for a BibTeX file."""
        fields = {
            "author": " and ".join(self.authors),
            "title": f"{{{self.title}}}" if self.title else None,
            "eprint": self.arxiv,
        }
        fields |= self.model_dump(include={"journal", "volume", "pages", "publisher", "year", "doi"})
        lines = "".join(f"  {name} = {{{value}}},\n".replace("&", r"\&") for name, value in fields.items() if value)
        return f"@{self._entry_type()}{{{self.key},\n{lines}}}\n"


@cache
def references() -> dict[str, Reference]:
    """Return every known paper by its key."""
    listed = yaml.safe_load((files(__package__) / "references.yaml").read_text(encoding="utf-8"))
    return {key: Reference(key=key, **fields) for key, fields in listed.items()}
