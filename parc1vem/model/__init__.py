"""The physics: fields, materials and walls, with their phases and their wetting."""

from parc1vem.model.equation import Model

__all__ = ["Model"]
