"""The reference is what the code generates today, and leaves nothing out."""

import typing

from pydantic import BaseModel

from scripts.reference.__main__ import pages
from scripts.reference.fields import keys_of
from scripts.reference.keys import SECTIONS
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import CapacityChange


def sections_in(annotation):
    """Those that a project file can hold, but not as dotted keys of another."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        fields = annotation.model_fields.values()
        inner = [field.annotation for field in fields if not isinstance(field.default, BaseModel)]
    else:
        inner = typing.get_args(annotation)
    for part in inner:
        yield from sections_in(part)


def test_the_generated_pages_are_up_to_date(finished):
    for path, text in pages(finished).items():
        assert path.read_text() == text, "run `make reference`"


def test_every_section_is_listed_and_every_key_has_a_meaning():
    listed = [section for section, _ in SECTIONS.values()]
    assert set(sections_in(Project)) - set(listed) == {Project, CapacityChange}
    assert [key.name for section in listed for key in keys_of(section) if not key.meaning] == []
