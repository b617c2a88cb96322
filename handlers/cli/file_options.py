"""The options that say how files are to be read, which `ingest` and `produce` share."""

import datetime
import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from indexledger.domain.errors import InvalidError
from indexledger.handlers.cli.app import date_option
from indexledger.handlers.cli.output import tell

if TYPE_CHECKING:
    from indexledger.infra.reader.options import Options


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def options(
    security: Annotated[str | None, _text("ID", "The file has the prices of this one security.")] = None,
    pair: Annotated[str | None, _text("USDHKD", "The file has the rates of this one pair: HKD for one USD.")] = None,
    index: Annotated[str | None, _text("NAME", "The file has holdings, for this index.")] = None,
    effective: Annotated[
        datetime.date | None, date_option("--effective", "The day from which holdings or securities apply.")
    ] = None,
    launch: Annotated[bool, typer.Option("--launch", help="Start a new index at 1000 from the holdings.")] = False,
    base_date: Annotated[
        datetime.date | None, date_option("--base-date", "The day of the launch and its prices.")
    ] = None,
    actions: Annotated[bool, typer.Option("--actions", help="Take a price file's splits and dividends too.")] = False,
    kind: Annotated[
        str | None, typer.Option("--type", metavar="TYPE", help="Each row is a message of this type.")
    ] = None,
    column: Annotated[list[str] | None, _text("FIELD=HEADING", "Which column gives a field, as close=Last.")] = None,
    ignore: Annotated[list[str] | None, _text("HEADING", "A column to leave out.")] = None,
    dates: Annotated[str | None, _text("dmy|mdy|ymd|roc", "The order of a date's parts; roc for Taiwan's.")] = None,
    decimal: Annotated[str | None, _text("point|comma", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _text("NAME", "Of a text file, as cp1252.")] = None,
    sheet: Annotated[str | None, _text("NAME", "Of a workbook.")] = None,
    where: Annotated[list[str] | None, _text("HEADING=VALUE", "Keep only such rows, as Series=EQ.")] = None,
    date: Annotated[datetime.date | None, date_option("--date", "The day of a file that has no dates.")] = None,
    timezone: Annotated[str | None, _text("ZONE", "The market's, as Asia/Tokyo, if times are in UTC.")] = None,
    no_header: Annotated[bool, typer.Option("--no-header", help="The columns are called 1, 2, 3 and so on.")] = False,
    unit: Annotated[list[str] | None, _text("FIELD=FACTOR", "Multiply a field's numbers, as close=0.01.")] = None,
    vendor: Annotated[str | None, _text("NAME", "Use the options that were saved under this name.")] = None,
    save_vendor: Annotated[str | None, _text("NAME", "Save these options, if the files can be read.")] = None,
) -> "Options":
    from indexledger.infra.reader import vendors
    from indexledger.infra.reader.options import Options, columns_from, units_from, where_from

    if launch != (base_date is not None):
        raise typer.BadParameter("--launch and --base-date go together")
    if any("=" not in given for given in column or ()):
        raise typer.BadParameter("write --column as FIELD=HEADING, such as close=Last")
    decimal = {".": "point", ",": "comma"}.get(decimal or "", decimal)
    try:
        if save_vendor is not None:
            vendors.path_of(save_vendor)
        typed = Options(
            security,
            pair,
            index,
            effective,
            base_date,
            actions,
            kind,
            columns_from(column or ()),
            tuple(ignore or ()),
            dates,
            decimal,
            encoding,
            sheet,
            where_from(where or ()),
            date,
            timezone,
            not no_header,
            units_from(unit or ()),
        )
    except InvalidError as error:
        raise typer.BadParameter(str(error)) from None
    return vendors.with_saved(vendor, typed)


def _save(name: str | None, how: "Options") -> None:
    from indexledger.infra.reader import vendors

    if name is not None:
        tell(f"note: {vendors.save(name, how)}")


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command these options, and hands them to it as its parameter `how`."""
    shared = inspect.signature(options).parameters
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "how"]

    @wraps(command)
    def wrapper(**given: Any) -> None:
        save_as, how = given["save_vendor"], options(**{name: given.pop(name) for name in shared})
        try:
            command(how=how, **given)
        except typer.Exit:  # Some rows were rejected, and the files were read all the same.
            _save(save_as, how)
            raise
        _save(save_as, how)

    parameters = [own[0], *shared.values(), *own[1:]]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
