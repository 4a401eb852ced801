//! The source's imports go one way: among the top modules, and among the files of the crawler.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use regex::Regex;

type Module = Vec<String>;

/// The modules that are built for users, with their code.
fn modules(file: &Path, module: &Module) -> Vec<(Module, String)> {
    let text = fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut found = vec![(module.clone(), code.to_owned())];
    for child in
        Regex::new(r"(?m)^(#\[cfg\(test\)\]\n(?:#.*\n)?)?(?:pub\S* )?mod (\w+);").unwrap().captures_iter(code)
    {
        let (name, folder) = (&child[2], file.with_file_name(&child[2]));
        let file = if folder.is_dir() { folder.join("mod.rs") } else { folder.with_extension("rs") };
        if child.get(1).is_none() {
            found.extend(modules(&file, &[module.clone(), vec![name.to_owned()]].concat()));
        }
    }
    found
}

/// Each module with those that it names, cut to `depth` names.
fn imports(depth: usize) -> BTreeMap<Module, BTreeSet<Module>> {
    let all = modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/lib.rs"), &Module::new());
    let (path, cut) =
        (Regex::new(r"\b((?:crate|super)(?:::\w+)*)(?:::\{([^}]*)\})?").unwrap(), |it: &Module| {
            it[..it.len().min(depth)].to_vec()
        });
    let mut imports = BTreeMap::<_, BTreeSet<_>>::new();
    for (module, code) in &all {
        for found in path.captures_iter(code).filter(|it| it[0].contains("::")) {
            for item in found.get(2).map_or("", |items| items.as_str()).split(',') {
                let mut target = module.clone();
                for name in found[1].split("::").chain(item.trim().split("::")) {
                    match name {
                        "crate" => target.clear(),
                        "super" => drop(target.pop()),
                        name => target.push(name.to_owned()),
                    }
                }
                while !all.iter().any(|(known, _)| *known == target) {
                    target.pop();
                }
                imports
                    .entry(cut(module))
                    .or_default()
                    .extend((cut(&target) != cut(module)).then(|| cut(&target)));
            }
        }
    }
    imports
}

/// Takes away the modules that import none of the others, until only those in or above a circle are left.
fn in_circles(mut imports: BTreeMap<Module, BTreeSet<Module>>) -> Vec<String> {
    assert!(imports.len() > 10);
    while let Some(leaf) = imports.iter().find(|(_, used)| !used.iter().any(|it| imports.contains_key(it))) {
        imports.remove(&leaf.0.clone());
    }
    imports.keys().map(|module| module.join("::")).collect()
}

#[test]
fn no_top_modules_import_each_other() {
    assert_eq!(in_circles(imports(1)), [""; 0]);
}

#[test]
fn no_parts_of_the_crawler_import_each_other() {
    for depth in [2, usize::MAX] {
        let mut imports = imports(depth);
        imports.retain(|module, _| module.starts_with(&["crawler".to_owned()]));
        assert_eq!(in_circles(imports), [""; 0]);
    }
}
