// Holds today's build to each release in released/. See docs/compatibility.md.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { compile, findBreaks } from '../../scripts/api-breaks.js';
import { describeInterface } from '../../scripts/declarations.js';

const RELEASES = 'test/types/released';
const UNUSED_EXPECT_ERROR = 'TS2578';

for (const release of readdirSync(RELEASES)) {
  test(`the consumer of ${release} compiles`, () => {
    // What was a mistake then may be allowed today.
    const errors = compile(`${RELEASES}/${release}/consumer.ts`).filter(({ code }) => code !== UNUSED_EXPECT_ERROR);
    assert.deepEqual(errors, []);
  });

  test(`no line of the interface of ${release} has gone or narrowed`, () => {
    const released = readFileSync(`${RELEASES}/${release}/api-report.txt`, 'utf8');
    assert.deepEqual(findBreaks(released, describeInterface().report), []);
  });
}

const SAMPLE = `sample exports:
  Box
  BoxOptions (type)
  open

class Base {
    close(): void;
}

class Box<T = string> extends Base {
    readonly size: number;
    label: string;
    constructor(item: T, options?: BoxOptions);
    get isEmpty(): boolean;
    put(item: T, where: string | number, note?: string): this;
    map<U>(fn: (item: T) => U): Box<U>;
    static of(text: string): Box;
}

interface BoxOptions {
    mode?: Mode;
    depth?: number | string;
}

interface Lid {
    colour: string;
}

type Mode = 'a' | 'b';

const NAMES: readonly ['x', 'y'];

function open(path: string | URL): Promise<Box>;
`;

test('the check allows widening', () => {
  const wider = [
    ['  BoxOptions (type)', '  BoxOptions\n  Lid (type)'],
    ['    mode?: Mode;', '    mode?: Mode | false;\n    extra?: boolean;'],
    ['item: T, options?: BoxOptions', 'item: T, options?: BoxOptions | number'],
    ['where: string | number, note?: string', 'where?: unknown, note?: string, more?: number'],
    ['fn: (item: T) => U', 'fn: (item: T, index: number) => U'],
    ['of(text: string)', 'of(text: string | Buffer)'],
    ['    readonly size: number;\n', ''],
    ['    close(): void;', '    close(): void;\n    readonly size: number;'],
    ['get isEmpty(): boolean', 'readonly isEmpty: boolean'],
    ['extends Base', 'extends Base implements Partial<Lid & Base>'],
    ["'a' | 'b'", "'a' | 'b' | 'c'"],
    ["['x', 'y']", "['x', 'y', 'z']"],
    ['path: string | URL', 'path: string | URL, options?: BoxOptions'],
  ].reduce((text, [from, to]) => {
    assert.ok(text.includes(from), from);
    return text.replace(from, to);
  }, SAMPLE);
  assert.deepEqual(findBreaks(SAMPLE, wider), []);
});

for (const [from, to, blamed] of [
  ['  open\n', '', 'sample exports: open'],
  ['  Box\n', '  Box (type)\n', 'sample exports: Box'],
  ["const NAMES: readonly ['x', 'y'];\n\n", '', 'const NAMES'],
  ['    depth?: number | string;\n', '', 'BoxOptions: depth'],
  ['    close(): void;\n', '', 'Base: close'],
  ['depth?: number | string', 'depth?: number', 'BoxOptions: depth'],
  ['depth?:', 'depth:', 'BoxOptions: depth'],
  ['    mode?: Mode;', '    mode?: Mode;\n    key: string;', 'BoxOptions: key'],
  ['colour: string', 'colour: string | undefined', 'Lid: colour'],
  ['where: string | number', 'where: string', 'Box: put'],
  [', note?: string', '', 'Box: put'],
  ['options?: BoxOptions', 'options: BoxOptions', 'Box: constructor'],
  ['    label', '    readonly label', 'Box: label'],
  ['isEmpty(): boolean', 'isEmpty(): boolean | undefined', 'Box: get isEmpty'],
  [' extends Base', '', 'class Box'],
  ['class Box', 'abstract class Box', 'class Box'],
  ["'a' | 'b'", "'a'", 'type Mode'],
  ["['x', 'y']", "['x']", 'const NAMES'],
  ['Promise<Box>', 'Promise<Box | undefined>', 'function open'],
]) {
  test(`the check fails when ${JSON.stringify(from)} becomes ${JSON.stringify(to)}`, () => {
    const breaks = findBreaks(SAMPLE, SAMPLE.replace(from, to));
    assert.equal(breaks.length, 1, breaks.join('\n'));
    assert.ok(breaks[0].startsWith(blamed), breaks[0]);
  });
}
