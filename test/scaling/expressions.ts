// Finds every regular expression in src, and looks for the text on which it is slowest.
import { readdirSync, readFileSync } from 'node:fs';
import { parseAst } from 'rolldown/parseAst';

const SOURCE = new URL('../../src/', import.meta.url);

/** Literals come from the syntax tree. Those that a module puts together are caught as it loads. */
export async function everyExpression() {
  const found = new Map();
  const composing = [];
  for (const name of readdirSync(SOURCE, { recursive: true }).filter((each) => each.endsWith('.ts'))) {
    const text = readFileSync(new URL(name, SOURCE), 'utf8');
    if (text.includes('new RegExp(')) composing.push(name);
    JSON.stringify(parseAst(text, { lang: 'ts' }), (key, value) => {
      if (key === 'regex' && value)
        found.set(String(new RegExp(value.pattern, value.flags)), {
          name,
          expression: new RegExp(value.pattern, value.flags),
        });
      return typeof value === 'bigint' ? undefined : value;
    });
  }
  const Native = RegExp;
  globalThis.RegExp = new Proxy(Native, {
    construct(_, parameters) {
      const expression = new Native(...parameters);
      const name = /\/src\/([\w/-]+\.ts)/.exec(new Error().stack.split('\n')[2])?.[1];
      if (name) found.set(String(expression), { name, expression });
      return expression;
    },
  });
  for (const name of composing) await import(new URL(name, SOURCE));
  globalThis.RegExp = Native;
  return [...found.values()];
}

const OPENINGS = [
  '',
  'a',
  '"',
  'a:',
  '1;a="',
  '1;a',
  'http://',
  '/',
  '[',
  'GET /',
  'HTTP/1.1 200',
  'bytes=',
  '=',
  "a'",
  '%{',
];
const RUNS = ['a:b\r\n', '\r\n ', ';a=b', '\\"', '\\073', '%41', '"a",', '\r\n', 'a.', 'a ', '/a', ':1'];

function time(expression, text) {
  const start = performance.now();
  expression.lastIndex = 0;
  text.replace(expression, '');
  return performance.now() - start;
}

const best = (expression, text) => Math.min(...[1, 2, 3].map(() => time(expression, text)));

/** The times for the worst text at `size` and at ten times it. A text is an opening, a long run and a misfit. */
export function probe(expression, size) {
  const characters = new Set([...expression.source.replace(/[a-z]/gi, 'a'), ...'a1 \t\n\xe9']);
  const spell = ([opening, run, misfit], length) =>
    Buffer.from(opening + run.repeat(length / run.length) + misfit).toString();
  const shapes = OPENINGS.flatMap((opening) =>
    [...characters, ...RUNS].flatMap((run) => ['\0', '\n!'].map((misfit) => [opening, run, misfit])),
  );
  const slowest = (among, count, measure) =>
    among
      .map((shape) => [measure(shape), shape])
      .sort((a, b) => b[0] - a[0])
      .slice(0, count)
      .map(([, shape]) => shape);
  const suspects = slowest(shapes, 12, (shape) => time(expression, spell(shape, 600)));
  const [shape] = slowest(suspects, 1, (each) => best(expression, spell(each, size)));
  return {
    tried: shapes.length,
    shape,
    usual: best(expression, spell(shape, size)),
    tenfold: best(expression, spell(shape, size * 10)),
  };
}
