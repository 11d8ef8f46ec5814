"""What every screen has, and the messages that screens send up."""

from textual.containers import Container
from textual.message import Message

from tools._monitor.client import Client, Json
from tools._monitor.picture import Picture


class View(Container):
    class Wanted(Message):
        """Something was chosen that needs new data, or another screen."""

        def __init__(self, view: str | None = None) -> None:
            super().__init__()
            self.view = view

    class Requested(Message):
        """A command was asked for, with its fields so far. With a `sentence` it is complete, and says that."""

        def __init__(self, fields: Json, sentence: str = "") -> None:
            super().__init__()
            self.fields = fields
            self.sentence = sentence

    def __init__(self, picture: Picture, client: Client, id: str) -> None:
        super().__init__(id=id)
        self.picture = picture
        self.client = client

    async def fetch(self) -> None:
        """Asks for what this screen needs beyond the state."""

    def take(self) -> None:
        """Called on each new state, at once, whether or not the screen is shown."""

    def show(self) -> None:
        raise NotImplementedError

    def enter(self) -> None:
        """Takes the focus."""
        next(widget for widget in self.query("*") if widget.focusable).focus()

    def open_train(self, key: str | None, view: str = "train") -> None:
        if key:
            self.picture.train = key
            self.post_message(self.Wanted(view))
