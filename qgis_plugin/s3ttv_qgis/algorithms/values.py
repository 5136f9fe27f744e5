"""Read the values of Processing parameters back as the core's options."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from qgis.core import (
    QgsProcessingParameters,
    QgsProperty,
)

from ..bundled import InputError, check_options
from .options import NUMBER_TYPES

EMPTY_RANGES = ("None,None", [None, None])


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
