"""Which names a module may have, and how one gets into its text.

The templates are written for a module named `cell`, so that they read as C.
"""

import re

from ldecm.reference.support.errors import InputError

_LONGEST = 48
_OWN = re.compile(r"\b(cell|CELL)(?=_|\.[ch]\b)")
_IDENTIFIER = re.compile(r"\b[A-Za-z]\w*")

_KEYWORDS = """
alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t
char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
constinit continue decltype default delete do double dynamic_cast else enum explicit export extern
false float for friend goto if inline int long mutable namespace new noexcept not not_eq nullptr
operator or or_eq private protected public register reinterpret_cast requires restrict return short
signed sizeof static static_assert static_cast struct switch template this thread_local throw true
try typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile wchar_t
while xor xor_eq
"""
# NAME.h would hide these from any file that has the folder on its include path.
_HEADERS = """
alloca assert complex ctype endian errno fcntl features fenv float inttypes iso646 limits locale
malloc math memory newlib pthread sched setjmp signal stdalign stdarg stdatomic stdbit stdbool
stdckdint stddef stdint stdio stdlib stdnoreturn string strings tgmath threads time uchar unistd
wchar wctype
"""
# NAME_init is a function of the C or POSIX library.
_PREFIXES = "atomic cnd mtx sem"


def check_name(name: str) -> None:
    """Refuses a name that cannot stand before every identifier and file name of a module."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        cause = "is no C identifier: use letters, digits and _, and start with a letter"
    elif name.startswith("_") or "__" in f"{name}_":
        cause = "would give names that C or C++ reserves: no _ at either end, and no __"
    elif len(name) > _LONGEST:
        cause = f"is longer than {_LONGEST} characters"
    elif name in _KEYWORDS.split():
        cause = "is a keyword of C or C++"
    elif name.lower() in (_HEADERS + _PREFIXES).split() or name.startswith("pthread_"):
        cause = "would clash with the standard library"
    elif re.match(r"ldecm(_|$)", name.lower()):
        cause = "would clash with the runtime's own names"
    else:
        return
    raise InputError(f"the name {name!r} {cause}")


def own_names(text: str) -> set[str]:
    return {word for word in _IDENTIFIER.findall(text) if _OWN.match(word)}


def verbatim(text: str) -> str:
    """A user's text, marked so that `renamed` leaves it as it is."""
    return _OWN.sub("\\1\0", text)


def renamed(text: str, name: str, own: set[str]) -> str:
    """Any other identifier that one of the module's `own` would now clash with gains a _."""

    def prefixed(text: str) -> str:
        return _OWN.sub(lambda hit: name if hit[0] == "cell" else name.upper(), text)

    if taken := {prefixed(word) for word in own} - own:
        text = _IDENTIFIER.sub(lambda hit: hit[0] + "_" * (hit[0] in taken), text)
    return prefixed(text).replace("\0", "")
