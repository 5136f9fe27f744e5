"""The core's options as Processing parameters: `strength` becomes `STRENGTH`, and so on."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Iterable
from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRange,
    QgsProcessingParameters,
    QgsProperty,
)

from ..bundled import OPTIONS, InputError, Option, check_options

# A spin box rounds to its decimals. Options with a default are plain factors; the others may be tiny.
FACTOR_DECIMALS = 3
FINE_DECIMALS = 9
NUMBER_TYPES = {
    "int": QgsProcessingParameterNumber.Type.Integer,
    "float": QgsProcessingParameterNumber.Type.Double,
}
EMPTY_RANGES = ("None,None", [None, None])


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
        parameter = QgsProcessingParameterBoolean(name, label, option.default)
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


def normalised(definitions: Iterable[Any], parameters: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters in the form that all of QGIS can handle."""
    parameters = dict(parameters)
    for definition in definitions:
        name, value = definition.name(), parameters.get(definition.name())
        # Scripts may write METHOD=full, but QGIS knows a choice only by its index.
        if definition.type() == "enum" and isinstance(value, str) and value.lower() in definition.options():
            parameters[name] = definition.options().index(value.lower())
        # The dialog's empty range goes into the history as [nan,nan], which fails when it is run again.
        if definition.type() == "range" and value in EMPTY_RANGES:
            parameters[name] = None
    return parameters


def _read(definition: Any, parameters: dict[str, Any], context: Any) -> Any:
    """Return a choice's name, a bool, a number or a pair of numbers, or None for one that is unset."""
    value = parameters.get(definition.name())
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if _is_unset(value):
        value = definition.defaultValue()
    if _is_unset(value):
        return None
    plain = normalised([definition], {definition.name(): value})
    # A model passes on any value unchecked, and QGIS's readers would quietly take the default instead.
    if not definition.checkValueIsAcceptable(plain[definition.name()], context):
        raise InputError(f"{value!r} is not a value that {definition.name()} can take.")
    if definition.type() == "enum":
        return definition.options()[QgsProcessingParameters.parameterAsEnum(definition, plain, context)]
    if definition.type() == "boolean":
        return QgsProcessingParameters.parameterAsBoolean(definition, plain, context)
    if definition.type() == "range":
        ends = QgsProcessingParameters.parameterAsRange(definition, plain, context)
        return None if all(map(math.isnan, ends)) else tuple(ends)
    result = QgsProcessingParameters.parameterAsDouble(definition, plain, context)
    whole = definition.dataType() == NUMBER_TYPES["int"]
    return int(result) if whole and result.is_integer() else result


def read_options(
    algorithm: Any, parameters: dict[str, Any], context: Any, warn: Callable[[str], object]
) -> dict[str, Any]:
    """Return the options of `algorithm` that differ from their defaults.

    The dialog cannot grey out what the chosen method has no use for, and keeps what was typed for
    another one. Such values are left out, with a warning, where the core would refuse them.
    """
    definitions = algorithm.OPTIONS
    values = {
        name: _read(algorithm.parameterDefinition(name.upper()), parameters, context) for name in definitions
    }
    method = values.get("method")
    options = {}
    for name, option in definitions.items():
        if values[name] == option.default:
            continue
        if method is None or method in option.methods:
            options[name] = values[name]
        else:
            warn(f"{option.label} is ignored: it has no effect with method {method}.")
    if method is not None:
        check_options(**options)
    return options


def _is_unset(value: Any) -> bool:
    is_null = getattr(value, "isNull", None)  # Qt's NULL, which expressions and saved models yield.
    return value is None or (is_null() if is_null else value == "")
