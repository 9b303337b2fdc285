//! Commands for a POSIX shell, each with its undoing. They never exit or set options, since the shell may be
//! the user's own, and running them twice is the same as once.

use std::path::Path;

use crate::authority::Authority;
use crate::text::printable;

const SYSTEM_ROOTS: [&str; 4] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
];

pub(super) struct Script {
    pub client: &'static str,
    /// The command that printed this.
    invocation: String,
    as_root: bool,
    has_exports: bool,
    steps: Vec<String>,
    undo: Vec<String>,
}

/// Where `path` is an argument, it is shell text that stands within double quotes, so it may hold `$HOME`.
impl Script {
    pub fn new(client: &'static str, flags: &str) -> Self {
        let invocation = format!("lanstash setup {client}{flags}");
        Self { client, invocation, as_root: false, has_exports: false, steps: Vec::new(), undo: Vec::new() }
    }

    pub fn needs_root(&mut self) -> &mut Self {
        self.as_root = true;
        self
    }

    pub fn note(&mut self, text: &str) -> &mut Self {
        self.run(format!("# {}", printable(text)))
    }

    pub fn run(&mut self, command: impl Into<String>) -> &mut Self {
        self.steps.push(command.into());
        self
    }

    pub fn undo(&mut self, command: impl Into<String>) -> &mut Self {
        self.undo.push(command.into());
        self
    }

    pub fn export(&mut self, name: &str, value: &str) -> &mut Self {
        self.export_word(name, &quoted(value))
    }

    pub fn export_path(&mut self, name: &str, path: &str) -> &mut Self {
        self.export_word(name, &format!("\"{path}\""))
    }

    fn export_word(&mut self, name: &str, word: &str) -> &mut Self {
        self.has_exports = true;
        self.run(format!("export {name}={word}")).undo(format!("unset {name}"))
    }

    /// For a file whose name says that it is ours.
    pub fn write(&mut self, path: &str, text: &str) -> &mut Self {
        self.make_parent(path)
            .run(format!("cat >\"{path}\" {}", here_document(text)))
            .undo(format!("rm -f \"{path}\""))
    }

    /// For a file that the user may have, in a syntax that a shell cannot merge. Theirs is never touched.
    pub fn write_if_absent(&mut self, path: &str, text: &str) -> &mut Self {
        let wanted = format!("lanstash_text={}", quoted(text));
        let differs = format!("[ \"$(cat \"{path}\")\" != \"$lanstash_text\" ]");
        self.make_parent(path).run(&wanted).run(format!(
            "if [ ! -e \"{path}\" ]; then printf '%s\\n' \"$lanstash_text\" >\"{path}\"\n\
             elif {differs}; then\n    \
                 printf '%s\\n' \"{path} exists: merge this into it\" \"$lanstash_text\" >&2; false\n\
             fi"
        ));
        self.undo(wanted).undo(format!(
            "if [ -e \"{path}\" ] && {differs}; then\n    \
                 echo \"{path} has other settings: take the node out of it by hand\" >&2; false\n\
             else rm -f \"{path}\"\n\
             fi"
        ))
    }

    /// Adds marked lines to a file of the user's, unless it has the line `rival`.
    pub fn append(&mut self, path: &str, text: &str, rival: &str) -> &mut Self {
        const FILE: &str = "\"$lanstash_file\"";
        let removal = format!(
            "lanstash_file=\"{path}\"\n\
             [ ! -e {FILE} ] || sed -i --follow-symlinks '/^# lanstash: begin$/,/^# lanstash: end$/d' {FILE}"
        );
        let text = here_document(&format!("# lanstash: begin\n{text}\n# lanstash: end"));
        // The file's last line may lack its newline.
        self.make_parent(path).run(&removal).undo(removal).run(format!(
            "if grep -qsF {} {FILE}; then\n    \
                 echo \"$lanstash_file already has {rival}: merge this into it\" >&2; cat >&2; false\n\
             else\n    \
                 [ -z \"$(tail -c 1 {FILE} 2>/dev/null)\" ] || echo >>{FILE}\n    \
                 cat >>{FILE}\n\
             fi {text}",
            quoted(rival)
        ))
    }

    /// Writes the node's certificate and the system's roots into one file, which most clients want, since
    /// hosts that are not intercepted must still be trusted.
    pub fn write_roots(&mut self, path: &str, authority: &Authority) -> &mut Self {
        self.note(&format!("Trust the node's authority, which is limited to {}.", authority.reach()));
        self.write(path, authority.certificate());
        match SYSTEM_ROOTS.into_iter().find(|roots| Path::new(roots).is_file()) {
            Some(roots) => self.run(format!("cat {roots} >>\"{path}\"")),
            None => self.note("This system's roots were not found. Add them to that file, for other hosts."),
        }
    }

    /// Each client has its own, so that undoing one leaves the others working.
    pub fn roots_path(&self) -> String {
        format!("${{XDG_CONFIG_HOME:-$HOME/.config}}/lanstash/{}.pem", self.client)
    }

    fn make_parent(&mut self, path: &str) -> &mut Self {
        self.run(format!("mkdir -p \"{}\"", path.rsplit_once('/').map_or(".", |(parent, _)| parent)))
    }

    /// The commands, and their undoing as comments.
    pub fn doing(&self) -> String {
        let mut text = format!("# To apply this: {}\n", self.how_to_run(""));
        if self.has_exports {
            text += "# Exports last as long as the shell: copy them to its profile to keep them.\n";
        }
        text += &format!("\n{}\n\n# To undo it: {}\n", self.steps.join("\n"), self.how_to_run(" --undo"));
        text.extend(self.undo.iter().flat_map(|command| command.lines()).map(|line| format!("#   {line}\n")));
        text
    }

    pub fn undoing(&self) -> String {
        format!("# To apply this: {}\n{}\n", self.how_to_run(" --undo"), self.undo.join("\n"))
    }

    fn how_to_run(&self, flag: &str) -> String {
        let invocation = printable(&self.invocation);
        match self.as_root {
            true => format!("{invocation}{flag} | sudo sh -e"),
            false => format!("eval \"$({invocation}{flag})\""),
        }
    }
}

/// No line of a certificate or a setting can be the delimiter, and its quotes keep the shell out of the text.
pub(super) fn here_document(text: &str) -> String {
    format!("<<'END_OF_TEXT'\n{}\nEND_OF_TEXT", text.trim_end())
}

/// One word of the shell that stands for exactly `text`.
pub(super) fn quoted(text: &str) -> String {
    let is_bare = |byte: u8| byte.is_ascii_alphanumeric() || b"%+,-./:@_".contains(&byte);
    match !text.is_empty() && text.bytes().all(is_bare) {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

/// `text` as it must be spelled within double quotes.
pub(super) fn within_quotes(text: &str) -> String {
    text.replace('\\', r"\\")
        .replace('$', r"\$")
        .replace('`', r"\`")
        .replace('"', "\\\"")
        .replace('!', "\"'!'\"")
}
