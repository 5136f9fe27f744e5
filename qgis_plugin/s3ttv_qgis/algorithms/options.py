"""The core's options as Processing parameters: `strength` becomes `STRENGTH`, and so on."""

from __future__ import annotations

import html
from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRange,
)

from ..bundled import OPTIONS, Option

# A spin box rounds to its decimals. Options with a default are plain factors; the others may be tiny.
FACTOR_DECIMALS = 3
FINE_DECIMALS = 9
NUMBER_TYPES = {
    "int": QgsProcessingParameterNumber.Type.Integer,
    "float": QgsProcessingParameterNumber.Type.Double,
}


def described(parameter: Any, help: str, *, advanced: bool = False) -> Any:
    """Give a parameter its tooltip, and put it in the dialog's collapsed section if it is `advanced`."""
    parameter.setHelp(html.escape(help, quote=False))
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def to_parameter(option: Option, *, name_methods: bool) -> Any:
    """Return the parameter for an option. Its label names the methods, if not all of them use it."""
    name, label, optional = option.name.upper(), option.label, option.default is None
    if name_methods and option.advanced and option.methods != OPTIONS["method"].choices:
        label += f", for method {' or '.join(option.methods)}"
    if option.kind == "choice":
        index = None if optional else option.choices.index(option.default)
        parameter = QgsProcessingParameterEnum(
            name, label, option.choices, defaultValue=index, optional=optional
        )
    elif option.kind == "bool":
        # The model designer faults a model saved before a parameter existed, unless that is optional.
        parameter = QgsProcessingParameterBoolean(name, label, option.default, optional=True)
    elif option.kind == "range":
        parameter = QgsProcessingParameterRange(name, label, NUMBER_TYPES["float"], optional=True)
    else:
        parameter = _number(name, label, option)
    return described(parameter, option.help, advanced=option.advanced)


def _number(name: str, label: str, option: Option) -> Any:
    kind = NUMBER_TYPES[option.kind]
    parameter = QgsProcessingParameterNumber(
        name, label, kind, option.default, optional=option.default is None
    )
    if option.minimum is not None:
        parameter.setMinimum(option.minimum)
    if option.maximum is not None:
        parameter.setMaximum(option.maximum)
    if option.kind == "float":
        decimals = FINE_DECIMALS if option.default is None else FACTOR_DECIMALS
        parameter.setMetadata({"widget_wrapper": {"decimals": decimals}})
    return parameter
