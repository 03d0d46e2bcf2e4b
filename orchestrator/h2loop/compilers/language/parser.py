"""The grammar of classes, modifications, equations and statements."""

from dataclasses import replace

from h2loop.compilers.language import syntax as s
from h2loop.compilers.language.expression_parser import ExpressionParser
from h2loop.compilers.language.source import SourceFile

_RESTRICTIONS = ("class", "model", "record", "block", "connector", "type", "package", "function")
_CLASS_PREFIXES = ("encapsulated", "partial", "expandable", "operator", "pure", "impure")
_ELEMENT_PREFIXES = ("redeclare", "final", "inner", "outer", "replaceable")
_TYPE_PREFIXES = ("flow", "stream", "discrete", "parameter", "constant", "input", "output")
_SECTION_ENDS = ("end", "equation", "algorithm", "public", "protected", "external", "annotation")


def parse(file: SourceFile) -> tuple[list[str], list[s.Definition]]:
    """The names after `within`, and the file's classes."""
    return _Parser(file).stored_definition()


class _Parser(ExpressionParser):
    def stored_definition(self) -> tuple[list[str], list[s.Definition]]:
        within, definitions = [], []
        if self.accept("within"):
            within = [part.name for part in self.reference().parts] if self.kind == "NAME" else []
            self.expect(";")
        while self.kind != "END":
            definitions.append(self._definition(self._keywords(("final",))))
            self.expect(";")
        return within, definitions

    def _keywords(self, allowed: tuple[str, ...]) -> frozenset[str]:
        found = set()
        while self.kind in allowed:
            found.add(self.advance())
        return frozenset(found)

    # ---- classes ----

    def _definition(self, prefixes: frozenset[str]) -> s.Definition:
        place = self.place
        prefixes |= self._keywords(_CLASS_PREFIXES)
        if self.kind not in _RESTRICTIONS and "operator" not in prefixes:
            raise self.expected("a class, such as a model or a package")
        restriction = self.advance() if self.kind in _RESTRICTIONS else "operator"
        inherited = self.accept("extends")
        definition = s.Definition(place, self.expect("NAME"), prefixes, restriction=restriction)
        if not inherited and self.accept("="):
            return self._short_definition(definition)
        definition.extends_inherited = inherited
        definition.modification = self._modification() if inherited else None
        definition.description = self._description()
        self._composition(definition)
        self.expect("end")
        if (place := self.place) and self.expect("NAME") != definition.name:
            raise place.refuse(f"syntax error: expected 'end {definition.name}'.")
        return definition

    def _short_definition(self, definition: s.Definition) -> s.Definition:
        def literal() -> str:
            name = self.expect("NAME")
            self._comment(replace(definition))
            return name

        if self.kind == "der":
            raise self.place.unsupported("the partial derivative of a function")
        if self.accept("enumeration"):
            self.expect("(")
            self.accept(":")
            definition.literals = () if self.accept(")") else tuple(self.enclosed(literal, ")"))
            if len(set(definition.literals)) < len(definition.literals):
                raise definition.place.refuse(f"{definition.name} has one literal twice.")
        else:
            definition.prefixes |= self._keywords(("input", "output"))
            definition.base = self.reference(subscripts=False)
            definition.dimensions = self.subscripts()
            definition.modification = self._modification() if self.kind == "(" else None
        self._comment(definition)
        return definition

    def _composition(self, definition: s.Definition) -> None:
        protected = False
        while self.kind != "end":
            if self.kind in ("public", "protected"):
                protected = self.advance() == "protected"
                continue
            if self.kind in ("equation", "algorithm", "initial"):
                definition.sections.append(self._section())
                continue
            if self.kind == "annotation":
                definition.flags |= self._annotation()
            elif self.kind == "external":
                definition.external = self._external()
            elif self.kind == "import":
                definition.imports += self._import()
                self._comment(replace(definition))
            elif self.accept("extends"):
                definition.elements.append(self._base(protected))
                self._annotation()
            else:
                prefixes = self._keywords(_ELEMENT_PREFIXES) | ({"protected"} if protected else set())
                definition.elements += self._elements(prefixes, several=True)
            self.expect(";")

    def _external(self) -> s.External:
        place, _ = self.place, self.advance()
        self.accept("STRING")  # its language
        call = None
        if self.kind == "NAME":
            name = self.reference()
            call = self.call(self.reference() if self.accept("=") else name)
        self._annotation()
        return s.External(place, call)

    def _import(self) -> list[s.Import]:
        place, _ = self.place, self.advance()
        if self.next_kind == "=":
            name, _ = self.expect("NAME"), self.advance()
            return [s.Import(place, name, replace(self.reference(subscripts=False), rooted=True))]
        target = replace(self.reference(subscripts=False), rooted=True)
        if self.accept(".*"):
            return [s.Import(place, None, target)]
        if not self.accept("."):
            return [s.Import(place, target.parts[-1].name, target)]
        if self.accept("*"):
            return [s.Import(place, None, target)]
        self.expect("{")
        return [
            s.Import(place, name, replace(target, parts=[*target.parts, s.Part(place, name, [])]))
            for name in self.enclosed(lambda: self.expect("NAME"), "}")
        ]

    def _base(self, protected: bool = False) -> s.Extends:
        place, base = self.place, self.reference(subscripts=False)
        return s.Extends(place, base, self._modification() if self.kind == "(" else None, protected)

    def _elements(self, prefixes: frozenset[str], several: bool) -> list[s.Element]:
        elements: list[s.Element]
        if self.kind in _RESTRICTIONS or self.kind in _CLASS_PREFIXES:
            elements = [self._definition(prefixes)]
        else:
            prefixes |= self._keywords(_TYPE_PREFIXES)
            base, dimensions = self.reference(subscripts=False), self.subscripts()

            def declaration() -> s.Element:
                one = s.Declaration(self.place, self.expect("NAME"), prefixes, base)
                one.dimensions = self.subscripts() + dimensions
                one.modification = self._modification()
                one.condition = self.expression() if self.accept("if") else None
                self._comment(one)
                return one

            elements = self.separated(declaration) if several else [declaration()]
        if "replaceable" in prefixes and self.accept("constrainedby"):
            constraint = self._base()
            for element in elements:
                element.constraint = constraint
            self._comment(elements[-1])
        return elements

    # ---- modifications and comments ----

    def _modification(self) -> s.Modification | None:
        if self.kind not in ("(", "=", ":="):
            return None
        modification = s.Modification(self.place)
        if self.accept("(") and not self.accept(")"):
            for name, argument in self.enclosed(self._element_modification, ")"):
                _add_argument(modification, name, argument)
        if self.accept("=") or self.accept(":="):
            if self.kind == "break":
                raise self.place.unsupported("the modifier 'break'")
            modification.value = self.expression()
        return modification

    def _element_modification(self) -> tuple[str, s.Modification]:
        place = self.place
        if self.kind == "break":
            raise place.unsupported("the modifier 'break'")
        prefixes = self._keywords(("redeclare", "each", "final", "replaceable"))
        each, final = "each" in prefixes, "final" in prefixes
        if prefixes & {"redeclare", "replaceable"}:
            (element,) = self._elements(prefixes, several=False)
            return element.name, s.Modification(place, each=each, final=final, redeclared=element)
        first, *rest = self.separated(lambda: self.expect("NAME"), ".")
        modification = replace(self._modification() or s.Modification(place), place=place, final=final)
        self._description()
        for name in reversed(rest):
            modification = s.Modification(place, {name: modification})
        return first, replace(modification, each=each)

    def _description(self) -> str:
        return "".join(self.separated(self.string, "+")) if self.kind == "STRING" else ""

    def _comment(self, element: s.Element) -> None:
        element.description = self._description() or element.description
        element.flags = element.flags | self._annotation()

    def _annotation(self) -> dict[str, bool]:
        """Most of a library's text is drawings, so all but the flags at the first level is skipped."""
        flags: dict[str, bool] = {}
        if not self.accept("annotation"):
            return flags
        self.expect("(")
        depth = 1
        while depth:
            depth += (self.kind == "(") - (self.kind == ")")
            text = self.advance()
            if depth == 1 and self.kind == "=" and self.next_kind in ("true", "false"):
                flags[text] = self.next_kind == "true"
        return flags

    # ---- equations and statements ----

    def _section(self) -> s.Section:
        place, initial = self.place, self.accept("initial")
        algorithm = self.accept("algorithm") or not self.expect("equation")
        return s.Section(place, algorithm, initial, self._body(algorithm))

    def _body(self, algorithm: bool) -> list[s.Node]:
        body = []
        while self.kind not in (*_SECTION_ENDS, "else", "elseif", "elsewhen") and not (
            self.kind == "initial" and self.next_kind != "("
        ):
            body.append(self._clause(algorithm))
            self._description()
            self._annotation()
            self.expect(";")
        return body

    def _clause(self, algorithm: bool) -> s.Node:
        place, keyword = self.place, self.kind
        clause: s.Node
        if keyword == "if":
            clause = self._if(algorithm)
        elif self.accept("for"):
            indices, _ = self.indices(), self.expect("loop")
            clause = s.For(place, indices, self._body(algorithm))
        elif algorithm and self.accept("while"):
            clause = s.While(place, *self._branch("loop", algorithm))
        elif self.accept("when"):
            clause = s.When(place, self.separated(lambda: self._branch("then", algorithm), "elsewhen"))
        else:
            return self._statement() if algorithm else self._equation()
        self.expect("end")
        self.expect(keyword)
        return clause

    def _branch(self, keyword: str, algorithm: bool) -> tuple[s.Node, list[s.Node]]:
        condition, _ = self.expression(), self.expect(keyword)
        return condition, self._body(algorithm)

    def _if(self, algorithm: bool) -> s.If:
        place, _ = self.place, self.advance()
        condition, yes = self._branch("then", algorithm)
        if self.kind == "elseif":
            return s.If(place, condition, yes, [self._if(algorithm)])
        return s.If(place, condition, yes, self._body(algorithm) if self.accept("else") else [])

    def _equation(self) -> s.Node:
        place = self.place
        if self.accept("connect"):
            _, one, _, other = self.expect("("), self.reference(), self.expect(","), self.reference()
            self.expect(")")
            return s.Connect(place, one, other)
        left = self.expression()
        if isinstance(left, s.Call) and self.kind != "=":
            return left
        self.expect("=")
        return s.Equality(place, left, self.expression())

    def _statement(self) -> s.Node:
        place = self.place
        if self.kind in ("break", "return"):
            return s.Jump(place, self.advance())
        target = self.expression()
        if isinstance(target, s.Call):
            return target
        if not isinstance(target, s.Reference | s.Outputs):
            raise place.refuse("syntax error: only a variable can be assigned to.")
        self.expect(":=")
        return s.Assignment(place, target, self.expression())


def _add_argument(modification: s.Modification, name: str, new: s.Modification) -> None:
    """Several modifiers of one element become one, as long as they say different things about it."""
    old = modification.arguments.setdefault(name, new)
    if old is new:
        return
    if (old.value and new.value) or old.redeclared or new.redeclared:
        raise new.place.refuse(f"'{name}' is modified twice.")
    if old.each != new.each:  # as in `each x.start = 0, x.nominal = {1, 2}`
        spread = old if old.each else new
        for argument in spread.arguments.values():
            argument.each = True
        old.each = bool(spread.value)
    old.value, old.final = old.value or new.value, old.final or new.final
    for inner, argument in new.arguments.items():
        _add_argument(old, inner, argument)
