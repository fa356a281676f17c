//! The strictest use that a program could make of each kind of item.

use rustdoc_types::{
    Attribute, Crate, Enum, Function, Id, Impl, Item, ItemEnum, StructKind, Trait, VariantKind,
};

use crate::exports::{self, Exports, name};
use crate::syntax::{Scope, Syntax, angled, join};

/// Traits that stable code cannot name, and `Drop`, which says nothing that a caller can use.
const UNPROMISED: [&str; 4] = ["Drop", "Freeze", "UnsafeUnpin", "StructuralPartialEq"];

/// One line for each use.
pub(crate) fn all(krate: &Crate, exports: &Exports) -> Vec<String> {
    let mut uses = Uses { syntax: Syntax { krate, exports, this: "" }, lines: Vec::new() };
    for (path, id) in exports::walk(krate) {
        uses.add(&path, Some(format!("use {path};")));
        let is_first_path = uses.syntax.named(id).is_some_and(|first| first == path);
        if let Some(item) = krate.index.get(&id).filter(|_| is_first_path)
            && uses.item(&path, item).is_none()
        {
            uses.add(&path, None);
        }
    }
    uses.lines
}

struct Uses<'a> {
    syntax: Syntax<'a>,
    lines: Vec<String>,
}

impl<'a> Uses<'a> {
    fn add(&mut self, what: &str, code: Option<String>) {
        self.lines.push(match code {
            Some(code) => format!("const _: () = {{ {code} }};"),
            None => format!("// {what} has a type that users cannot name."),
        });
    }

    fn get(&self, id: &Id) -> &'a Item {
        &self.syntax.krate.index[id]
    }

    fn item(&mut self, path: &str, item: &Item) -> Option<()> {
        let (syntax, none) = (self.syntax, Scope::default());
        match &item.inner {
            ItemEnum::Function(function) => self.add(path, call(syntax, &none, path, function)),
            ItemEnum::Constant { type_, .. } => {
                self.add(path, Some(format!("const _: {} = {path};", syntax.ty(type_)?)));
            }
            ItemEnum::TypeAlias(alias) => {
                let (scope, meant) = (syntax.within(&none, &alias.generics)?, syntax.ty(&alias.type_)?);
                let code =
                    format!("fn f{}(x: {path}{}) -> {meant} {{ x }}", scope.declared(), scope.applied());
                self.add(path, Some(code));
            }
            ItemEnum::Struct(record) => {
                let scope = syntax.within(&none, &record.generics)?;
                let (fields, is_open) = match &record.kind {
                    StructKind::Unit => (Vec::new(), true),
                    StructKind::Tuple(all) => (all.iter().flatten().copied().collect(), !all.contains(&None)),
                    StructKind::Plain { fields, has_stripped_fields } => {
                        (fields.clone(), !has_stripped_fields)
                    }
                };
                self.record(&scope, path, &fields, is_open && is_exhaustive(item));
                self.impls(&record.impls);
            }
            ItemEnum::Enum(choice) => {
                self.choice(&syntax.within(&none, &choice.generics)?, path, choice, is_exhaustive(item));
                self.impls(&choice.impls);
            }
            ItemEnum::Trait(interface) => self.interface(path, interface)?,
            _ => {}
        }
        Some(())
    }

    fn field(&self, id: &Id) -> Option<String> {
        let ItemEnum::StructField(ty) = &self.get(id).inner else { return None };
        self.syntax.ty(ty)
    }

    /// Building a value fixes the names, types and number of its fields.
    fn build(&self, scope: &Scope, ty: &str, constructor: &str, fields: &[Id]) -> Option<String> {
        let types = join(fields, "", |id| Some(self.field(id)? + ", "))?;
        let values = join(fields.iter().enumerate(), ", ", |(at, id)| {
            Some(format!("{}: x.{at}", name(self.get(id))))
        })?;
        let (declared, applied, clause) = (scope.declared(), scope.applied(), scope.clause());
        Some(format!(
            "fn f{declared}(x: ({types})) -> {ty}{applied}{clause} {{ {constructor} {{ {values} }} }}"
        ))
    }

    fn record(&mut self, scope: &Scope, path: &str, fields: &[Id], can_be_built: bool) {
        if let Some(code) = self.build(scope, path, path, fields).filter(|_| can_be_built) {
            return self.add(path, Some(code));
        }
        let (declared, applied, clause) = (scope.declared(), scope.applied(), scope.clause());
        for id in fields {
            let (field, ty) = (name(self.get(id)), self.field(id).unwrap_or("_".into()));
            let body = format!("let _: *const {ty} = &raw const x.{field};");
            self.add(path, Some(format!("fn f{declared}(x: {path}{applied}){clause} {{ {body} }}")));
        }
    }

    fn choice(&mut self, scope: &Scope, path: &str, choice: &Enum, is_exhaustive: bool) {
        let mut arms = Vec::new();
        for item in choice.variants.iter().map(|id| &self.syntax.krate.index[id]) {
            let ItemEnum::Variant(variant) = &item.inner else { continue };
            let fields = match &variant.kind {
                VariantKind::Plain => Vec::new(),
                VariantKind::Tuple(fields) => fields.iter().flatten().copied().collect(),
                VariantKind::Struct { fields, .. } => fields.clone(),
            };
            let variant = format!("{path}::{}", name(item));
            self.add(&variant, self.build(scope, path, &variant, &fields));
            arms.push(format!("{variant} {{ .. }}"));
        }
        if is_exhaustive && !choice.has_stripped_variants && !arms.is_empty() {
            let (declared, applied, arms) = (scope.declared(), scope.applied(), arms.join(" | "));
            self.add(
                path,
                Some(format!("fn f{declared}(x: {path}{applied}) {{ match x {{ {arms} => {{}} }} }}")),
            );
        }
    }

    /// Implements a trait with its required methods alone, and calls all of them.
    fn interface(&mut self, path: &str, interface: &Trait) -> Option<()> {
        let syntax = Syntax { this: "X", ..self.syntax };
        let any = Scope { declarations: vec![format!("X: {path}")], ..Scope::default() };
        let mut required = Vec::new();
        for item in interface.items.iter().map(|id| &syntax.krate.index[id]) {
            let ItemEnum::Function(method) = &item.inner else { continue };
            self.add(path, call(syntax, &any, &format!("X::{}", name(item)), method));
            if !method.has_body {
                let scope = syntax.within(&Scope::default(), &method.generics)?;
                let inputs =
                    join(&method.sig.inputs, ", ", |(name, ty)| Some(format!("{name}: {}", syntax.ty(ty)?)))?;
                let (declared, output) = (scope.declared(), syntax.output(method.sig.output.as_ref())?);
                required.push(format!(
                    "fn {}{declared}({inputs}){output}{} {{ loop {{}} }}",
                    name(item),
                    scope.clause()
                ));
            }
        }
        self.add(path, Some(format!("struct X; impl {path} for X {{ {} }}", required.join(" "))));
        self.impls(&interface.implementations);
        Some(())
    }

    fn impls(&mut self, impls: &[Id]) {
        for id in impls {
            if let ItemEnum::Impl(block) = &self.get(id).inner
                && block.blanket_impl.is_none()
                && !block.is_negative
            {
                self.block(block);
            }
        }
    }

    fn block(&mut self, block: &Impl) -> Option<()> {
        let this = self.syntax.ty(&block.for_)?;
        let syntax = Syntax { this: &this, ..self.syntax };
        let scope = syntax.within(&Scope::default(), &block.generics)?;
        let items: Vec<&Item> = block.items.iter().map(|id| self.get(id)).collect();
        let Some(interface) = &block.trait_ else {
            for item in items {
                let path = format!("<{this}>::{}", name(item));
                let code = match &item.inner {
                    ItemEnum::Function(method) => call(syntax, &scope, &path, method),
                    ItemEnum::AssocConst { type_, .. } => syntax.ty(type_).map(|ty| {
                        format!("fn f{}(){} {{ let _: {ty} = {path}; }}", scope.declared(), scope.clause())
                    }),
                    _ => continue,
                };
                self.add(&path, code);
            }
            return Some(());
        };
        let trait_name = syntax.named(interface.id)?;
        if UNPROMISED.iter().any(|name| trait_name.ends_with(name)) {
            return None;
        }
        let mut arguments = syntax.arguments(interface)?;
        for item in items {
            if let ItemEnum::AssocType { type_: Some(ty), .. } = &item.inner {
                arguments.extend(syntax.ty(ty).map(|ty| format!("{} = {ty}", name(item))));
            }
        }
        let bound = trait_name + &angled(&arguments);
        let (declared, clause) = (scope.declared(), scope.clause());
        let captured = [&scope.lifetimes[..], &scope.names].concat().join(", ");
        self.add(
            &this,
            Some(format!("fn f{declared}(x: {this}) -> impl {bound} + use<{captured}>{clause} {{ x }}")),
        );
        Some(())
    }
}

fn is_exhaustive(item: &Item) -> bool {
    !item.attrs.contains(&Attribute::NonExhaustive)
}

/// A function with the released signature, whose body calls today's.
fn call(syntax: Syntax<'_>, outer: &Scope, path: &str, function: &Function) -> Option<String> {
    let mut scope = syntax.within(outer, &function.generics)?;
    let mut inputs: Vec<String> =
        function.sig.inputs.iter().map(|(_, ty)| syntax.ty(ty)).collect::<Option<_>>()?;
    let returned = syntax.output(function.sig.output.as_ref());
    let end = if returned.is_some() { "" } else { ";" };
    let mut output = returned.unwrap_or_default();
    // A free function has no `self` for its result to borrow from, so the lifetime needs a name.
    let borrows_self = function.sig.inputs.first().is_some_and(|(name, _)| name == "self")
        && inputs[0].starts_with('&')
        && !inputs[0].starts_with("&'");
    if borrows_self {
        scope.lifetimes.push("'s".into());
        inputs[0] = inputs[0].replacen('&', "&'s ", 1);
        output = output.replace("'_", "'s").replace('&', "&'s ").replace("&'s '", "&'");
    }
    let parameters = join(inputs.iter().enumerate(), ", ", |(at, ty)| Some(format!("x{at}: {ty}")))?;
    let arguments = join(0..inputs.len(), ", ", |at| Some(format!("x{at}")))?;
    let own = &scope.names[outer.names.len()..];
    let turbofish = if own.is_empty() { String::new() } else { format!("::{}", angled(own)) };
    let constant = if function.header.is_const { "const " } else { "" };
    let (declared, clause) = (scope.declared(), scope.clause());
    let body = format!("{path}{turbofish}({arguments}){end}");
    Some(match function.header.is_unsafe {
        true => format!("fn f{declared}(){clause} {{ let _ = {path}{turbofish}; }}"),
        false => format!("{constant}fn f{declared}({parameters}){output}{clause} {{ {body} }}"),
    })
}
