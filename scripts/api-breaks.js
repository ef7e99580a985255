// Finds the lines of a released api-report.txt that have gone or narrowed. A line that is still there holds, since the
// types that it names are checked in their turn. For any other, we write the code that the old line allowed, and have
// the compiler check it against today's report.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** Programs write these and do not read them, so a member may take more than it did. */
const INPUT = /(Options|Init|Overrides)$/;
/** Programs never have to write the whole of these, so they may gain required members. */
const OUTPUT = /(Limits|Stats|Params|Info)$/;

const HEAD = /^(abstract )?(class|interface|type|function|const) ([\w$]+)(.*)/s;
const MEMBER = /^((?:(?:static|readonly|abstract|protected|private|get|set) )*)([\w$]+|\[[\w.]+\]|'.*?')?(\??)(.*);$/s;

/** Each break, as the released line and the reason. */
export function findBreaks(releasedReport, todaysReport) {
  const [released, today] = [parse(releasedReport), parse(todaysReport)];
  const breaks = released.exports
    .filter((line) => !today.exports.includes(line) && !today.exports.includes(line.replace(' (type)', '')))
    .map((line) => `${line}: has gone`);
  const uses = [];
  for (const old of released.declarations) {
    const namesakes = today.declarations.filter(({ kind, name }) => kind === old.kind && name === old.name);
    if (namesakes.some(({ text }) => text === old.text)) continue;
    const [now] = namesakes;
    if (now === undefined) {
      breaks.push(`${old.head}: has gone`);
      continue;
    }
    if (old.head !== now.head) uses.push([old.head, useOfHead(old, now)]);
    for (const line of old.members) {
      if (!now.members.includes(line)) uses.push([`${old.name}: ${line}`, useOfMember(old, line)]);
    }
    for (const line of now.members) if (isNewDuty(old, line)) breaks.push(`${old.name}: ${line}: is newly required`);
  }
  return [...breaks, ...failuresOf(uses, today.declarations)];
}

function parse(report) {
  const [exports, declarations] = [[], []];
  for (const text of report.trim().split(/\n+(?=[a-z])/)) {
    const [first, ...rest] = text.split('\n');
    if (first.endsWith(' exports:')) exports.push(...rest.map((line) => `${first} ${line.trim()}`));
    const [, isAbstract, kind, name, tail] = HEAD.exec(text) ?? [];
    if (kind === undefined) continue;
    const hasBody = kind === 'class' || kind === 'interface';
    const [head, ...members] = (hasBody ? text.slice(0, -2).split(/\n {4}(?=[^\s})])/) : [text]).map(oneLine);
    const [generics, after] = leading('<', oneLine(hasBody ? HEAD.exec(head)[4] : tail));
    declarations.push({ text, isAbstract, kind, name, generics, after, head, members });
  }
  return { exports, declarations };
}

function useOfHead({ kind, name, generics, after, isAbstract }, now) {
  const self = name + namesOf(generics);
  if (kind === 'function') return call('', '', name, generics + after.slice(0, -1));
  if (kind === 'const') {
    // A list of names is there for the union of its items.
    const type = after.slice(2, -1);
    if (type.startsWith('readonly [')) return fits('', `(${type})[number]`, `(typeof ${name})[number]`);
    return fits('', `typeof ${name}`, type);
  }
  // Each type parameter that could be left out still can.
  const required = split(generics).filter((each) => !each.includes(' = '));
  const bare = `type Bare${angled(required)} = ${name}${namesOf(angled(required))};`;
  if (kind === 'type') {
    const type = after.slice(3, -1);
    return (
      bare + fits(generics, type, self) + (INPUT.test(name) ? fits(generics, `keyof (${type})`, `keyof ${self}`) : '')
    );
  }
  if (now.isAbstract && !isAbstract) return undefined;
  const parents = split(`<${after.slice(0, -1).replace(/\b(extends|implements) /g, ',')}>`);
  const kept = parents.map((each) => fits(generics, self, each) + fits(generics, `keyof ${each}`, `keyof ${self}`));
  return bare + kept.join('');
}

function useOfMember({ kind, name, generics }, line) {
  const [, modifiers, key = '', optional, rest] = MEMBER.exec(line) ?? [];
  // Subclasses depend on abstract and protected members in both directions, as all code does on an index signature.
  if (rest === undefined || rest.startsWith('[') || /abstract|protected/.test(modifiers)) return undefined;
  if (modifiers.includes('private')) return '';
  const type = name + namesOf(generics);
  if (key === 'constructor') {
    const [parameters] = leading('(', rest);
    return `abstract class Use${generics} extends ${type} { constructor(${argumentsFor(parameters)}) { super(...a); } }`;
  }
  const self = `self: ${modifiers.includes('static') ? `typeof ${name}` : type},`;
  const member = `self${/^[\w$]/.test(key) ? `.${key}` : key.replace(/^'.*/, '[$&]')}`;
  const signature = rest.replace(/\bthis\b/g, type);
  if (!/^:/.test(rest) && !/[gs]et /.test(modifiers)) {
    const mayBeAbsent = optional ? fits(generics, '{}', `Pick<${type}, '${key}'>`) : '';
    return call(generics, self, member + (optional ? '!' : ''), signature) + mayBeAbsent;
  }
  const value = `(${signature.replace(/^\(\w+: (.*)\)$|^(?:\(\))?: (.*)/, '$1$2')})${optional ? ' | undefined' : ''}`;
  const isInput = kind === 'interface' && INPUT.test(name);
  const read = isInput || modifiers.includes('set ') ? '' : `const read: ${value} = ${member};`;
  let write = /readonly|get /.test(modifiers) ? '' : `${member} = value;`;
  if (kind === 'interface') write += `const made: Pick<${type}, '${key.replaceAll("'", '')}'> = { ${key}: value };`;
  if (kind === 'interface' && optional) write += `const without: typeof made = {};`;
  return `function use${generics}(${self} value: ${value}) { ${read} ${write} }`;
}

/** Whether whoever implements the declaration would have to add this member. */
function isNewDuty({ kind, name, members }, line) {
  const [, modifiers, key, optional] = MEMBER.exec(line) ?? [];
  const isRequired = kind === 'class' ? modifiers?.includes('abstract') : !optional && !OUTPUT.test(name);
  const before = members.map((each) => MEMBER.exec(each) ?? []).find((each) => each[2] === key);
  return isRequired && (before === undefined || (kind === 'class' && !before[1].includes('abstract')));
}

function call(outerGenerics, self, callee, signature) {
  const [generics, rest] = leading('<', signature);
  const [parameters, result] = leading('(', rest);
  const body = `return ${callee}${namesOf(generics)}(...a);`;
  return `function outer${outerGenerics}(${self}) { function use${generics}(${argumentsFor(parameters)})${result} { ${body} } }`;
}

const argumentsFor = (parameters) => `...a: Parameters<${parameters} => void>`;
const fits = (generics, from, to) => `(function ${generics}(value: ${from}): ${to} { return value; });`;
const oneLine = (text) => text.replace(/\s+/g, ' ');
const angled = (items) => (items.length > 0 ? `<${items.join(', ')}>` : '');
const namesOf = (generics) => angled(split(generics).map((each) => /^(?:const |in |out )*([\w$]+)/.exec(each)[1]));

/** Each bracket and comma, with the depth that follows it. */
function* marks(text) {
  let depth = 0;
  for (const { 0: mark, index } of text.matchAll(/=>|'[^']*'|[<([{}\])>,]/g)) {
    if (mark.length > 1) continue;
    if (mark !== ',') depth += '<([{'.includes(mark) ? 1 : -1;
    yield { mark, index, depth };
  }
}

/** Cuts `text` after the bracket that closes `opener`, or at its start if it begins with something else. */
function leading(opener, text) {
  const end = text.startsWith(opener) ? [...marks(text)].find(({ depth }) => depth === 0).index + 1 : 0;
  return [text.slice(0, end), text.slice(end)];
}

/** The items of a list in brackets. */
function split(list) {
  const commas = [...marks(list)].filter(({ mark, depth }) => mark === ',' && depth === 1).map(({ index }) => index);
  return [0, ...commas].map((start, at) => list.slice(start + 1, commas[at] ?? -1).trim()).filter(Boolean);
}

/** The report leaves out its imports of Node's and other packages' types, so they are taken from the build. */
function outsideImports(declarations) {
  const imports = new Map();
  for (const file of readdirSync('dist', { recursive: true }).filter((name) => name.endsWith('.d.ts'))) {
    const text = readFileSync(join('dist', file), 'utf8');
    for (const [, list, from] of text.matchAll(/^import (?:type )?(.*) from ('[^.].*');/gm)) {
      for (const [item, name] of list.replace(/\btype /g, '').matchAll(/(?:[\w*]+ as )?(\w+)/g)) {
        imports.set(name, `import ${item.startsWith('*') ? item : `{ ${item} }`} from ${from};`);
      }
    }
  }
  for (const { name } of declarations) imports.delete(name);
  return [...imports.values()];
}

function failuresOf(uses, declarations) {
  if (uses.length === 0) return [];
  const lines = [
    ...uses.map(([, code]) => `{ ${code ?? ''} }`),
    ...outsideImports(declarations),
    ...declarations.map(({ text }) => `declare ${text}`),
  ];
  const folder = mkdtempSync(join(tmpdir(), 'aiowire-uses-'));
  try {
    symlinkSync(resolve('node_modules'), join(folder, 'node_modules'), 'junction');
    writeFileSync(join(folder, 'uses.mts'), lines.join('\n'));
    const errors = compile(join(folder, 'uses.mts'));
    // A report that does not compile would make every use pass.
    const stray = errors
      .filter(({ line }) => !(line <= uses.length))
      .map(({ message }) => `Today's report: ${message}`);
    const failures = uses.flatMap(([released, code], at) => {
      const why = code === undefined ? 'must stay as it is' : errors.find(({ line }) => line === at + 1)?.message;
      return why === undefined ? [] : `${released}: ${why}`;
    });
    return [...failures, ...stray];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** The compiler's errors for one file. */
export function compile(file) {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node';
  const args = [
    ...flags.split(' '),
    '--lib',
    'es2022,esnext.disposable',
    '--typeRoots',
    resolve('node_modules/@types'),
  ];
  const tsc = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', ...args, file], { encoding: 'utf8' });
  const errors = [...tsc.stdout.matchAll(/(?:\((\d+),\d+\): )?error (TS\d+): (.*)/g)];
  if (tsc.status !== 0 && errors.length === 0) throw new Error(`tsc failed: ${tsc.stdout}${tsc.stderr}`);
  return errors.map(([, line, code, message]) => ({ line: Number(line), code, message }));
}
