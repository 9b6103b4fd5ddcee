//! The formula of `scalingModifiers`, which is written in the language Expr.

use crate::config::manifest::cursor::Cursor;
use crate::scaling::policy::keda::{Formula, Function, Operator};

/// These keep the parser and the evaluation, which both recurse, far from the end of the stack.
const DEEPEST: usize = 30;
const MOST_OPERANDS: usize = 300;

/// From the operators that bind least. Of two that start alike, the longer stands first.
const OPERATORS: [&[(&str, Operator)]; 5] = [
    &[("||", Operator::Or), ("or", Operator::Or)],
    &[("&&", Operator::And), ("and", Operator::And)],
    &[
        ("==", Operator::Equal),
        ("!=", Operator::Unequal),
        (">=", Operator::AtLeast),
        ("<=", Operator::AtMost),
        (">", Operator::Above),
        ("<", Operator::Below),
    ],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide), ("%", Operator::Remainder)],
];

const FUNCTIONS: [(&str, Function); 12] = [
    ("float", Function::Float),
    ("int", Function::Int),
    ("abs", Function::Abs),
    ("ceil", Function::Ceil),
    ("floor", Function::Floor),
    ("round", Function::Round),
    ("max", Function::Max),
    ("min", Function::Min),
    ("sum", Function::Sum),
    ("mean", Function::Mean),
    ("median", Function::Median),
    ("len", Function::Length),
];

/// The error ends the sentence "The formula …".
type Parsed = Result<Formula, String>;

/// `triggers` holds the name of each trigger, if a formula may use it.
pub fn parse(text: &str, triggers: &[Option<String>]) -> Parsed {
    let mut parser = Parser {
        cursor: Cursor::new(text),
        triggers,
        variables: Vec::new(),
        is_in_predicate: false,
        depth: 0,
        operands: 0,
    };
    let formula = parser.expression()?;
    if parser.cursor.rest().is_empty() { Ok(formula) } else { Err(parser.stuck()) }
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    triggers: &'a [Option<String>],
    variables: Vec<&'a str>,
    is_in_predicate: bool,
    depth: usize,
    operands: usize,
}

fn binary(left: Formula, operator: Operator, right: Formula) -> Formula {
    Formula::Binary(Box::new(left), operator, Box::new(right))
}

impl Parser<'_> {
    fn stuck(&self) -> String {
        match self.cursor.rest() {
            "" => "ends too early".into(),
            rest => format!("cannot be read from {:?} on", rest.chars().take(20).collect::<String>()),
        }
    }

    fn expect(&mut self, mark: &str) -> Result<(), String> {
        if self.cursor.eat(mark) { Ok(()) } else { Err(self.stuck()) }
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        self.depth += 1;
        if self.depth > DEEPEST || self.operands > MOST_OPERANDS {
            return Err("is too long or too deeply nested".into());
        }
        let formula = parse(self);
        self.depth -= 1;
        formula
    }

    fn enclosed(&mut self, open: &str, close: &str) -> Parsed {
        self.expect(open)?;
        let formula = self.expression()?;
        self.expect(close)?;
        Ok(formula)
    }

    fn expression(&mut self) -> Parsed {
        self.nested(|parser| match () {
            () if parser.cursor.eat("let") => parser.binding(),
            () if parser.cursor.eat("if") => parser.branches(),
            () => parser.conditional(),
        })
    }

    /// `let NAME = VALUE; BODY`
    fn binding(&mut self) -> Parsed {
        let name = self.cursor.word("").ok_or_else(|| self.stuck())?;
        let value = self.enclosed("=", ";")?;
        self.variables.push(name);
        let body = self.expression()?;
        self.variables.pop();
        Ok(Formula::Let(Box::new([value, body])))
    }

    /// `if CONDITION { … } else { … }`
    fn branches(&mut self) -> Parsed {
        let condition = self.expression()?;
        let then = self.enclosed("{", "}")?;
        self.expect("else")?;
        let otherwise =
            if self.cursor.rest().starts_with('{') { self.enclosed("{", "}")? } else { self.expression()? };
        Ok(Formula::Choice(Box::new([condition, then, otherwise])))
    }

    /// `CONDITION ? THEN : OTHERWISE`, or only its condition.
    fn conditional(&mut self) -> Parsed {
        let condition = self.operation(0)?;
        if !self.cursor.rest().starts_with('?') {
            return Ok(condition);
        }
        let then = self.enclosed("?", ":")?;
        Ok(Formula::Choice(Box::new([condition, then, self.expression()?])))
    }

    fn operation(&mut self, level: usize) -> Parsed {
        let Some(operators) = OPERATORS.get(level) else { return self.signed() };
        let mut left = self.operation(level + 1)?;
        while let Some(&(_, operator)) = operators.iter().find(|(mark, _)| self.cursor.eat(mark)) {
            left = binary(left, operator, self.operation(level + 1)?);
        }
        Ok(left)
    }

    fn signed(&mut self) -> Parsed {
        for (mark, operator) in [
            ("-", Operator::Subtract),
            ("+", Operator::Add),
            ("!", Operator::Equal),
            ("not", Operator::Equal),
        ] {
            if self.cursor.eat(mark) {
                return Ok(binary(Formula::Number(0.0), operator, self.nested(Self::signed)?));
            }
        }
        let mut base = self.operand()?;
        while self.cursor.eat("??") {
            base = binary(base, Operator::OrElse, self.operand()?);
        }
        if self.cursor.eat("**") || self.cursor.eat("^") {
            return Ok(binary(base, Operator::Power, self.nested(Self::signed)?));
        }
        Ok(base)
    }

    fn operand(&mut self) -> Parsed {
        self.operands += 1;
        self.nested(|parser| {
            if let Some(number) = parser.cursor.number() {
                Ok(Formula::Number(number))
            } else if parser.is_in_predicate && parser.cursor.eat("#") {
                Ok(Formula::Item)
            } else if parser.cursor.eat("[") {
                parser.list("]").map(Formula::List)
            } else if let Some(name) = parser.cursor.word("") {
                if parser.cursor.eat("(") { parser.call(name) } else { parser.named(name) }
            } else {
                parser.enclosed("(", ")")
            }
        })
    }

    fn list(&mut self, close: &str) -> Result<Vec<Formula>, String> {
        let mut items = Vec::new();
        while !self.cursor.eat(close) {
            items.push(self.expression()?);
            if !self.cursor.rest().starts_with(close) {
                self.expect(",")?;
            }
        }
        Ok(items)
    }

    fn named(&self, name: &str) -> Parsed {
        if let Some(position) = self.variables.iter().rposition(|variable| *variable == name) {
            return Ok(Formula::Variable(position));
        }
        match (self.triggers.iter().position(|trigger| trigger.as_deref() == Some(name)), name) {
            (Some(position), _) => Ok(Formula::Trigger(position)),
            (None, "true") => Ok(Formula::Number(1.0)),
            (None, "false") => Ok(Formula::Number(0.0)),
            (None, "nil") => Ok(Formula::Number(f64::NAN)),
            (None, _) => {
                Err(format!("uses `{name}`, which is the name of no trigger other than cpu and memory"))
            }
        }
    }

    fn call(&mut self, name: &str) -> Parsed {
        if let Some(&(_, function)) = FUNCTIONS.iter().find(|row| row.0 == name) {
            return Ok(Formula::Call(function, self.list(")")?));
        }
        if !["filter", "map", "count", "any", "all", "none", "one"].contains(&name) || self.is_in_predicate {
            return Err(format!("calls `{name}`, which is not simulated"));
        }
        let list = self.expression()?;
        let mut predicate = Formula::Item;
        if self.cursor.eat(",") {
            self.is_in_predicate = true;
            predicate = if self.cursor.rest().starts_with('{') {
                self.enclosed("{", "}")?
            } else {
                self.expression()?
            };
            self.is_in_predicate = false;
        }
        self.expect(")")?;
        if name == "all" {
            predicate = binary(Formula::Number(0.0), Operator::Equal, predicate);
        }
        let parts = Box::new([list, predicate]);
        let count = |parts| Formula::Call(Function::Length, vec![Formula::Filter(parts)]);
        Ok(match name {
            "filter" => Formula::Filter(parts),
            "map" => Formula::Map(parts),
            "count" => count(parts),
            "any" => binary(count(parts), Operator::Above, Formula::Number(0.0)),
            "one" => binary(count(parts), Operator::Equal, Formula::Number(1.0)),
            _ => binary(count(parts), Operator::Equal, Formula::Number(0.0)),
        })
    }
}
