"""Short forms for laying out the review panel."""

from typing import Any

from PySide6.QtWidgets import QHBoxLayout, QPushButton, QVBoxLayout, QWidget


def push_button(text: str, action: Any) -> QPushButton:
    button = QPushButton(text)
    button.clicked.connect(lambda: action())
    return button


def side_by_side(*widgets: QWidget) -> QHBoxLayout:
    line = QHBoxLayout()
    for index, widget in enumerate(widgets):
        line.addWidget(widget, int(index == 0 and not isinstance(widget, QPushButton)))
    return line


def one_above_another(*parts: QWidget | QHBoxLayout) -> QWidget:
    box = QWidget()
    column = QVBoxLayout(box)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(4)
    for part in parts:
        column.addLayout(part) if isinstance(part, QHBoxLayout) else column.addWidget(part)
    return box
