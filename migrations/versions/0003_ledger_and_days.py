"""Add the tables of statements, fills, days of P&L and closing holdings."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

TIME = sa.DateTime(timezone=True)


def numbers(names: str) -> list[sa.Column[float]]:
    return [sa.Column(name, sa.Double) for name in names.split()]


def upgrade() -> None:
    op.create_table(
        "portfolio_days",
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("as_of", TIME, nullable=False),
        sa.Column("currency", sa.Text),
        *numbers("nav pnl market residual flows"),
        sa.Column("observations", sa.Integer, nullable=False),
        *numbers("xx xr xxb xxee xxxe xxxx"),
        sa.Column("doubts", sa.Integer, nullable=False),
        sa.Column("notes", sa.Text),
    )
    op.create_table(
        "holding_snapshots",
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("line", sa.Integer, primary_key=True),
        sa.Column("as_of", TIME, nullable=False),
        sa.Column("as_of_ns", sa.BigInteger, nullable=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("part", sa.Text, nullable=False),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("currency", sa.Text),
        *numbers("quantity multiplier price rate value exposure weight"),
    )
    op.create_table(
        "statements",
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("as_of", TIME, primary_key=True),
        sa.Column("as_of_ns", sa.BigInteger, primary_key=True),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("book", sa.JSON, nullable=False),
    )
    op.create_table(
        "fills",
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("at", TIME, nullable=False),
        sa.Column("at_ns", sa.BigInteger, nullable=False),
        sa.Column("symbol", sa.Text),
        sa.Column("quantity", sa.Double, nullable=False),
        sa.Column("price", sa.Double),
        sa.Column("fee", sa.Double, nullable=False),
        sa.Column("terms", sa.JSON),
        sa.Column("corrections", sa.Integer, nullable=False),
    )
    op.create_index("fills_by_time", "fills", ["portfolio", "at"])
