"""The readers' questions: in turn at a terminal, and elsewhere all at once with one command."""

import sys
import textwrap

import click

from restime_cli import console
from restime_gym.errors import InputError, suggest
from restime_gym.support.answers import load_answers, merged, save_answers
from restime_gym.support.questions import Interview, Question
from restime_gym.support.wording import as_typed, counted

_PROMPTS = {"columns": "a field, such as parallel or max_residence (min), or skip"}
_PREFIXES = {"line": "line-", "replay": "log-"}  # of the flags about the file of such an option


def interview(command: str, remember: bool) -> Interview:
    """The one that suits where the command runs."""
    is_terminal = sys.stdin.isatty() and sys.stdout.isatty()
    return (_Dialogue if is_terminal else _List)(command, remember)


class _Keeping(Interview):
    """With `remember`, the options that say how to read a file are kept as answers."""

    def __init__(self, command: str, remember: bool) -> None:
        super().__init__()
        self.command, self.remember = command, remember
        self.questions: list[Question] = []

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

        self.questions.append(question)
        click.echo("\n" + textwrap.fill(f"{question.path}: {question.text}", 100))
        prompt = ", ".join(question.choices) or _PROMPTS.get(question.keyword, question.keyword)
        return str(click.prompt(prompt, question.likely or None, value_proc=checked))

    def close(self, error: InputError | None) -> None:
        # Nobody is to answer twice because of some other fault.
        self.keep(list(dict.fromkeys(str(question.path) for question in self.questions)))
        self.questions.clear()
        super().close(error)


class _List(_Keeping):
    """Reads on with the likely answers, so as to come upon all the questions."""

    def answer(self, question: Question) -> str:
        self.questions.append(question)
        return question.likely or next(iter(question.choices), "skip")

    def close(self, error: InputError | None) -> None:
        if not self.questions:
            return super().close(error)
        context, count = click.get_current_context(), len(self.questions)
        prefixes = {str(context.params.get(name)): prefix for name, prefix in _PREFIXES.items()}
        lines, words = [f"{counted(count, 'question')} to answer first.", ""], []
        for number, question in enumerate(self.questions, 1):
            answer = question.options(prefixes.get(str(question.path), ""))
            choices = f" ({', '.join(question.choices)})" if question.choices[1:] else ""
            lines += [f"{number}. {question.path}: {question.text}"]
            lines += [f"   {as_typed(answer)}{choices}"]
            if question.keyword != "as_read" or count == 1:  # another answer may remove its cause
                words += answer
        if error:
            lines += ["", f"With those answers, this is still to mend:\n{error}"]
        open_ones = ", and replace each ?" if any(word.endswith("?") for word in words) else ""
        lines += ["", f"This gives the likely answers, and keeps them. Check them{open_ones}:"]
        program, name, rest = self.command.split(" ", 2)
        lines += [f"  {program} {name} --remember {rest} {as_typed(words)}"]
        raise click.ClickException("\n".join(lines))
