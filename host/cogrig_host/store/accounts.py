"""The broker's accounts, and the host's settings."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sqlalchemy import bindparam, select

from cogrig.core.errors import CogrigError
from cogrig_host.store.database import Database, frequent
from cogrig_host.store.schema import accounts, settings

Role = Literal["host", "node", "integrator", "sender"]
_SETTING = frequent(select(settings.c.value).where(settings.c.key == bindparam("name")))


class Account(NamedTuple):
    name: str
    role: Role
    password: str
    address: str
    """The name by which it reaches the broker."""

    def __repr__(self) -> str:
        return f"Account({self.name!r})"


@dataclass(frozen=True)
class Accounts:
    _database: Database

    def all(self) -> list[Account]:
        return [Account(*row) for row in self._database.rows(select(accounts).order_by(accounts.c.name))]

    def ensure(self, name: str, role: Role, address: str | None = None) -> Account:
        """Made if need be. One that exists keeps its password, and its address unless one is given."""
        named = accounts.c.name == name
        with self._database.writing():
            self._database.insert_new(accounts, [Account(name, role, secrets.token_hex(16), "")._asdict()])
            if address is not None:
                self._database.change(accounts.update().where(named), address=address)
            account = Account(*self._database.rows(select(accounts).where(named))[0])
            if account.role != role:
                raise CogrigError(f"{name!r} is already enrolled as {account.role}. Choose another.")
        return account

    def remove(self, name: str) -> bool:
        """Whether there was one. The host's own stays."""
        others = accounts.delete().where(accounts.c.name == name, accounts.c.role != "host")
        return bool(self._database.change(others))


@dataclass(frozen=True)
class Settings:
    _database: Database

    def get(self, key: str) -> str | None:
        value: str | None = self._database.value(_SETTING, name=key)
        return value

    def set(self, key: str, value: str) -> None:
        with self._database.writing():
            if not self._database.change(settings.update().where(settings.c.key == key), value=value):
                self._database.insert_new(settings, [{"key": key, "value": value}])
