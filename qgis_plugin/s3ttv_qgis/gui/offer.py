"""A message that says what the environment lacks, with the one button that mends it."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QApplication, QHBoxLayout, QProgressBar, QPushButton, QWidget

from ..runtime import settings
from .background import BackgroundRun

TITLE = "S3TTV"
SETUP = BackgroundRun("s3ttv:setup")  # One for all offers, and it goes on when their dialog is closed.
_OFFERS: list[Offer] = []  # Without a reference, an offer's Python half dies and its button does nothing.


def offer_setup(bar: Any) -> None:
    """Put the offer into a message bar if the set-up is due."""
    trouble = settings.trouble()
    if trouble and not any(offer.bar is bar for offer in _open_offers()):
        item = bar.createMessage(TITLE, trouble)
        _OFFERS.append(Offer(bar, item))
        item.layout().addWidget(_OFFERS[-1])
        bar.pushWidget(item, Qgis.MessageLevel.Warning, 0)


def offer_setup_in_dialogs() -> None:
    """Make the offer in each open dialog of an algorithm that needs the packages."""
    for widget in QApplication.allWidgets():
        # Their class has another name from QGIS 4.2 on.
        if hasattr(widget, "runButton") and getattr(widget.algorithm(), "NEEDS_SETUP", False):
            offer_setup(widget.messageBar())


def withdraw_offers() -> None:
    SETUP.cancel()
    for offer in _open_offers():
        offer.bar.popWidget(offer.item)


def _open_offers() -> list[Offer]:
    _OFFERS[:] = [offer for offer in _OFFERS if not sip.isdeleted(offer) and offer.item in offer.bar.items()]
    return _OFFERS


class Offer(QWidget):
    def __init__(self, bar: Any, item: Any) -> None:
        super().__init__(item)
        self.bar, self.item = bar, item
        self.progress = QProgressBar()
        self.progress.setMaximumWidth(120)
        self.button = QPushButton()
        self.button.setAutoDefault(False)  # Enter in a dialog must not start a download.
        self.button.clicked.connect(self._press)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.progress)
        layout.addWidget(self.button)
        SETUP.progressed.connect(self._show_progress)
        SETUP.ended.connect(self._end)
        self._show_progress(0)

    def _press(self) -> None:
        if SETUP.running:
            SETUP.cancel()
        else:
            SETUP.start({})
        self._show_progress(0)

    def _show_progress(self, percent: float) -> None:
        self.button.setText("Cancel" if SETUP.running else "Set up")
        self.progress.setVisible(SETUP.running)
        self.progress.setValue(round(percent))

    def _end(self, outcome: Any) -> None:
        self._show_progress(0)
        if outcome.error:
            self.bar.pushMessage(TITLE, "The set-up failed.", outcome.error, Qgis.MessageLevel.Critical, 0)
        else:
            self.bar.popWidget(self.item)
            self.bar.pushSuccess(TITLE, "The set-up is done.")
