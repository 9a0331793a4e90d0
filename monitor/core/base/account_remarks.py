"""What an account's OFX or Flex statement leaves out or leaves open."""

from dataclasses import dataclass

from monitor.core.base.remarks import Remark


def _the_account(account: str) -> str:
    """A book of one account leaves out the number, which its user may want to keep private."""
    return f"account {account}" if account else "the account"


@dataclass(frozen=True)
class NoCashStated(Remark):
    account: str
    section: str  # This is the part of the statement that would state it.
    kind: str = "no_cash_stated"

    def describe(self) -> str:
        return (
            f"the statement of {_the_account(self.account)} has no {self.section}, so it gives"
            " no cash or loan; export it with that section, unless the portfolio's `cash` states"
            " them"
        )


@dataclass(frozen=True)
class NoPositionsListed(Remark):
    account: str
    kind: str = "no_positions_listed"

    def describe(self) -> str:
        account = _the_account(self.account)
        return f"the statement of {account} lists no positions, so none are counted"


@dataclass(frozen=True)
class BankAccountsLeftOut(Remark):
    kind: str = "bank_accounts_left_out"

    def describe(self) -> str:
        return "the statement's bank and card accounts are not counted"


@dataclass(frozen=True)
class MoneyFundsMayRepeat(Remark):
    account: str
    funds: float
    cash: float
    kind: str = "money_funds_may_repeat"

    def describe(self) -> str:
        return (
            f"{_the_account(self.account)} has money funds of {self.funds:,.2f} and cash of"
            f" {self.cash:,.2f}; both are counted, although the cash may include the funds"
        )


@dataclass(frozen=True)
class ShortBalanceNotCash(Remark):
    account: str
    balance: float
    kind: str = "short_balance_not_cash"

    def describe(self) -> str:
        return (
            f"the short balance of {_the_account(self.account)}, {self.balance:,.2f}, is not"
            " counted as cash: the cash is taken to include the proceeds of the short sales"
        )
