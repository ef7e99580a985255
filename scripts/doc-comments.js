// Finds the exported classes, functions and constants, and the options, that an editor would show without a comment.
// In the text of a declaration, a line that has a doc comment begins with a mark, so the patterns here pass it over.
import { reachableDeclarations, readEntryPoints, resolve } from './declarations.js';

const OPTIONS_NAME = /(?:Options|Limits)$/;
const isInterface = ({ text }) => /^\W?interface/.test(text);

/** The members without a comment, at any depth. A callback's argument is given to the user, so it holds no options. */
function bareMembers(text) {
  const members = text.replace(/\(\w+\??: \{[\s\S]*?\}\) =>/g, '() =>');
  return members.match(/(?<=^ +(?:readonly )?)[\w$]+(?=\??[:(<])/gm) ?? [];
}

/** The options types, and the types that they extend. */
function optionsTypes(declarations) {
  const types = new Set(declarations.filter(({ name }) => OPTIONS_NAME.test(name)));
  for (const { path, text } of types) {
    const head = text.split('\n')[0].replace(/'[^']*'/g, '');
    for (const [, name] of head.matchAll(/(?:extends|[,&=]) (?:(?:Omit|Pick|Partial|Required)<)?(\w+)(?![\w,]* =)/g)) {
      const base = resolve({ path, name });
      const known = declarations.find((each) => each.name === base?.name && each.path === base.path);
      if (known && isInterface(known)) types.add(known);
    }
  }
  return types;
}

function* undocumented() {
  const references = Object.values(readEntryPoints()).flatMap((exports) => [...exports.values()]);
  for (const { path, name, text } of references.map(resolve)) {
    // Each overload is a declaration of its own, and an editor shows the comment of the one that a call picks.
    if (/^(?:abstract class|class|function|const) /m.test(text)) yield [path, name];
  }
  const declarations = reachableDeclarations(references);
  for (const { path, name, text } of optionsTypes(declarations)) {
    for (const member of bareMembers(text)) yield [path, `${name}.${member}`];
  }
  // Options that a class or a function spells out in its signature.
  for (const { path, name, text } of declarations.filter((each) => !isInterface(each))) {
    for (const [, , inline] of text.matchAll(/^[^\w ]?( *).*\boptions\??: \{\n([\s\S]*?)^\1\}/gm)) {
      for (const member of bareMembers(inline)) yield [path, `${name}: options.${member}`];
    }
  }
}

/** One line for each, with the source file that declares it. */
export function missingDocComments() {
  const sourceOf = (path) => path.replace(/^dist\/cjs\/(.*)\.d\.ts$/, 'src/$1.ts');
  return [...new Set([...undocumented()].map(([path, name]) => `${sourceOf(path)}: ${name}`))].sort();
}
