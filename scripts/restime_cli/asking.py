"""The readers' questions: in turn at a terminal, and elsewhere all at once with one command."""

import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from restime_cli import console
from restime_gym.errors import InputError, suggest
from restime_gym.support.answers import load_answers, merged, save_answers
from restime_gym.support.questions import Interview, Question
from restime_gym.support.wording import as_typed, counted

_PROMPTS = {"columns": "a field, such as parallel or max_residence (min), or skip"}
_PREFIXES = {"line": "line-", "replay": "log-"}  # of the flags about the file of such an option


def interview(words: list[str], remember: bool) -> Interview:
    """The one that suits where the command runs."""
    is_terminal = sys.stdin.isatty() and sys.stdout.isatty()
    return (_Dialogue if is_terminal else _List)(words, remember)


class _Keeping(Interview):
    """With `remember`, the options that say how to read a file are kept as answers."""

    def __init__(self, words: list[str], remember: bool) -> None:
        super().__init__()
        self.words, self.remember = words, remember  # the command as it was typed
        self.questions: list[Question] = []
        self.context = click.get_current_context()

    def close(self, error: InputError | None) -> None:
        if self.remember and not error:
            self.keep(list(self.answers))

    def keep(self, paths: list[str]) -> None:
        for path in paths:
            try:
                kept = load_answers(path)
                if merged(kept, self.answers[path]) != kept:
                    console.say(f"Kept the answers in {save_answers(path, self.answers[path])}")
            except OSError as error:
                console.say(f"Note: the answers about {path} cannot be kept ({error}).")


class _Dialogue(_Keeping):
    def answer(self, question: Question) -> str:
        def checked(answer: str) -> str:
            answer = answer.strip()
            try:
                if question.check:
                    question.check(answer)
                elif answer not in question.choices:
                    raise InputError(suggest(answer, question.choices))
            except InputError as error:
                raise click.UsageError(str(error)) from None
            return answer

        click.echo("\n" + textwrap.fill(f"{question.path}: {question.text}", 100))
        prompt = ", ".join(question.choices) or _PROMPTS.get(question.keyword, question.keyword)
        try:
            answer = str(click.prompt(prompt, question.likely or None, value_proc=checked))
        except click.Abort:
            self.close(InputError("interrupted"))
            raise
        self.questions.append(question)
        return answer

    def close(self, error: InputError | None) -> None:
        # Nobody is to answer twice because of some other fault.
        self.keep(list(dict.fromkeys(str(question.path) for question in self.questions)))
        self.questions.clear()
        super().close(error)


class _List(_Keeping):
    """Reads on with the likely answers, so as to come upon all the questions."""

    @contextmanager
    def held(self) -> Iterator[None]:
        with super().held():
            try:
                yield
            finally:
                if self.waiting:
                    console.say("A figure may be wrong until you answer the warnings' questions.")
                    console.say(self._command(self.waiting))

    def may_postpone(self) -> bool:
        return not self.questions

    def answer(self, question: Question) -> str:
        self.questions.append(question)
        return question.likely or next(iter(question.choices), "skip")

    def close(self, error: InputError | None) -> None:
        if not self.questions:
            return super().close(error)
        lines = [f"{counted(len(self.questions), 'question')} to answer first.", ""]
        for number, question in enumerate(self.questions, 1):
            choices = f" ({', '.join(question.choices)})" if question.choices[1:] else ""
            lines += [f"{number}. {question.path}: {question.text}"]
            lines += [f"   {as_typed(self._options(question))}{choices}"]
        if error:
            lines += ["", f"With those answers, this is still to mend:\n{error}"]
        raise click.ClickException("\n".join([*lines, "", self._command(self.questions)]))

    def _options(self, question: Question) -> list[str]:
        """A second file's flags have a prefix."""
        prefixes = {str(self.context.params.get(name)): to for name, to in _PREFIXES.items()}
        return question.options(prefixes.get(str(question.path), ""))

    def _command(self, questions: Sequence[Question]) -> str:
        # Another answer may remove the cause of a question that only "--as-read" answers.
        questions = [one for one in questions if one.keyword != "as_read"] or questions
        answers = " ".join(dict.fromkeys(as_typed(self._options(one)) for one in questions))
        open_ones = (
            ""
            if all(one.likely or one.keyword == "as_read" for one in questions)
            else ", and replace each ?"
        )
        name, *rest = (word for word in self.words if word != "--remember")
        return (
            f"This gives the likely answers, and keeps them. Check them{open_ones}:\n"
            f"  restime {name} --remember {as_typed(rest)} {answers}"
        )
