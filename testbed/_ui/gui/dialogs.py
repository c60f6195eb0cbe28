"""Asking the operator. No dialog is modal, so that Stop stays in reach."""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QInputDialog, QMessageBox, QWidget

from testbed._base.output_kinds import OutputKind
from testbed._base.outputs import Output
from testbed._ui.gui.link import StationLink


def choose_file(parent: QWidget, title: str, kinds: str, then: Callable[[Path], object]) -> None:
    dialog = QFileDialog(parent.window(), title, filter=kinds, fileMode=QFileDialog.FileMode.ExistingFile)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    show(dialog)


def choose_output(
    parent: QWidget,
    link: StationLink,
    kind: OutputKind,
    kinds: str,
    name: str,
    write: Callable[[Output], object],
) -> None:
    """The dialog asks before it replaces a file, and a yes counts as force. No run is ever replaced."""

    @link.reporting()
    def chosen(name: str) -> None:
        write(Output(name, kind, force=Path(name).exists(), inputs=list(link.inputs)))

    dialog = QFileDialog(parent.window(), "Save", filter=kinds, acceptMode=QFileDialog.AcceptMode.AcceptSave)
    # With GTK's dialog, Qt adds the suffix after the question, so the answer would be about another file.
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog, sys.platform == "linux")
    dialog.setDefaultSuffix(Path(name).suffix)
    dialog.selectFile(name)
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(re.findall(r"\*(\.\w+)", kind)[0]))
    dialog.fileSelected.connect(chosen)
    show(dialog)


def choose_name(
    parent: QWidget, title: str, question: str, then: Callable[[str], object], among: Sequence[str] = ()
) -> None:
    """One of those names or, if there are none, any that is typed."""
    dialog = QInputDialog(parent.window())
    dialog.setWindowTitle(title)
    dialog.setLabelText(question)
    if among:
        dialog.setComboBoxItems(among)
    dialog.textValueSelected.connect(then)
    show(dialog)


def ask(parent: QWidget, title: str, question: str, answers: Mapping[str, Callable[[], object]]) -> None:
    """A button for each answer, the first by default, and one to cancel."""
    dialog = QMessageBox(QMessageBox.Icon.Warning, title, question, parent=parent.window())
    dialog.setTextFormat(Qt.TextFormat.PlainText)
    for text, then in answers.items():
        choice = dialog.addButton(text, QMessageBox.ButtonRole.AcceptRole)
        choice.clicked.connect(lambda _=False, then=then: then())
        dialog.setDefaultButton(dialog.defaultButton() or choice)
    dialog.addButton(QMessageBox.StandardButton.Cancel)
    show(dialog)


def show(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.show()
