//! Holds `docs/commands.md` to `--help`. `LDCRAWL_UPDATE_MANUAL=1` writes it anew.

use std::fmt::Write;

use clap::{Arg, Command, CommandFactory};

use super::args::Cli;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/commands.md");
const OPENING: &str = "# Commands

This page is made from `--help`. The exit status is 0 when done, 1 when the run failed, 2 for bad usage or a bad plan,
script or query, and 130 for an interrupted crawl.
";

fn usage(arg: &Arg) -> String {
    let choices: Vec<_> = arg.get_possible_values().iter().map(|it| it.get_name().to_owned()).collect();
    let name = arg.get_value_names().map(|names| names[0].to_string()).unwrap_or_default();
    let value = if choices.is_empty() { name } else { choices.join("|") };
    match arg.get_long() {
        Some(flag) if arg.get_action().takes_values() => format!("--{flag} {value}"),
        Some(flag) => format!("--{flag}"),
        None if arg.get_num_args().is_some_and(|count| count.max_values() > 1) => format!("{value}..."),
        None if arg.is_required_set() => value,
        None => format!("[{value}]"),
    }
}

fn line(arg: &Arg) -> String {
    let mut line =
        format!("- `{}` {}", usage(arg), arg.get_help().map(ToString::to_string).unwrap_or_default());
    if let Some(default) = arg.get_default_values().first().filter(|_| arg.get_action().takes_values()) {
        write!(line, " [default: {}]", default.display()).unwrap();
    }
    arg.get_env().iter().for_each(|variable| write!(line, " (`{}`)", variable.display()).unwrap());
    format!("{}\n", line.trim_end())
}

fn page() -> String {
    let mut cli = Cli::command().disable_help_subcommand(true);
    cli.build();
    let commands: Vec<_> =
        cli.get_subcommands().flat_map(|it| [it].into_iter().chain(it.get_subcommands())).collect();
    let arguments = |command: &Command| -> Vec<Arg> {
        command.get_arguments().filter(|arg| arg.get_id() != "help" && !arg.is_hide_set()).cloned().collect()
    };
    let users = |arg: &Arg| {
        commands.iter().filter(|it| arguments(it).iter().any(|own| line(own) == line(arg))).count()
    };
    let (mut page, mut shared, mut global) = (OPENING.to_owned(), Vec::new(), Vec::new());
    for command in &commands {
        let (mut synopsis, mut own) = (command.get_bin_name().unwrap().to_owned(), String::new());
        for arg in arguments(command) {
            if arg.is_global_set() {
                global.extend(Some(line(&arg)).filter(|line| !global.contains(line)));
            } else if arg.is_positional() {
                write!(synopsis, " {}", usage(&arg)).unwrap();
                own.extend(arg.get_help().map(|_| line(&arg)));
            } else if users(&arg) > 1 {
                write!(synopsis, " [--{}]", arg.get_long().unwrap()).unwrap();
                shared.extend(Some(line(&arg)).filter(|line| !shared.contains(line)));
            } else {
                own += &line(&arg);
            }
        }
        let (name, about) =
            (&command.get_bin_name().unwrap()["ldcrawl ".len()..], command.get_about().unwrap());
        write!(
            page,
            "\n## {name}\n\n`{synopsis}`: {about}.\n{}{own}",
            if own.is_empty() { "" } else { "\n" }
        )
        .unwrap();
    }
    let (shared, global) = (shared.concat(), global.concat());
    format!(
        "{page}\n## Flags that commands share\n\n{shared}\nAll commands that touch data take these:\n\n{global}"
    )
}

#[test]
fn the_page_of_commands_says_what_help_says() {
    if std::env::var_os("LDCRAWL_UPDATE_MANUAL").is_some() {
        std::fs::write(PAGE, page()).unwrap();
    }
    let is_current = std::fs::read_to_string(PAGE).unwrap() == page();
    assert!(is_current, "run `LDCRAWL_UPDATE_MANUAL=1 cargo test --lib commands_page`");
}
