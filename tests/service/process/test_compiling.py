import subprocess
import sys

# In a process of its own, in which nothing has been compiled or loaded yet.
_SCRIPT = """
import gc
from contextlib import suppress
from prstream import NotApplicableError
from numba.core.dispatcher import Dispatcher
from prstream_service.process.compiling import compile_everything, load_compiled_code
from tests.examples import all_examples

def loaded():
    functions = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
    return {(str(each.py_func), str(kinds)) for each in functions for kinds in each.signatures}

load_compiled_code()
compile_everything()
rehearsed = loaded()
for example in all_examples():
    model = example.model()
    model.observe(**example.data(80), include=example.include)
    with suppress(NotApplicableError):
        model.mixing()
        model.sample(3)
assert rehearsed
print(*sorted(loaded() - rehearsed), sep="\\n")
"""


def test_no_kind_of_model_needs_code_that_was_not_compiled_ahead():
    done = subprocess.run([sys.executable, "-c", _SCRIPT], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
