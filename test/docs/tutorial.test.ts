// Follows docs/tutorial.md as a reader would: saves each listing under the name in its first line, runs each command,
// and compares what it prints with the page, where … stands for any text. Two things differ from a reader's run:
// `npm install` links this checkout's packages, and the server picks a free port.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { request } from 'aiowire';
import { start } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PAGE = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
const ORIGIN = 'http://127.0.0.1:8080';
// The reader's programs must not take themselves for a part of this test run.
const env = { ...process.env, NODE_TEST_CONTEXT: undefined, FORCE_COLOR: undefined, SESSION_KEY: undefined };

function assertShows(printed, shown) {
  const parts = shown.split('…').map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  if (!new RegExp(`^${parts.join('[^]*')}$`).test(printed)) assert.equal(printed, shown);
}

/** The reader's folder and two terminals. */
class Reader {
  files = new Map();
  origin = ORIGIN;
  server;

  constructor(t) {
    this.t = t;
    this.folder = scratchFolder(t);
  }

  save(listing) {
    const [, name, continued] = /^\/\/ ([\w.]+)(, continued)?\n/.exec(listing) ?? assert.fail(`Unnamed:\n${listing}`);
    this.files.set(name, continued ? this.files.get(name) + listing : listing);
  }

  install(names) {
    for (const name of names.filter((word) => !word.startsWith('--'))) {
      const link = join(this.folder, 'node_modules', name);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(name === 'aiowire' ? ROOT : join(ROOT, 'node_modules', name), link);
    }
  }

  launch([program, ...args]) {
    for (const [name, text] of this.files) {
      writeFileSync(join(this.folder, name), text.replaceAll(ORIGIN, this.origin).replace('port: 8080', 'port: 0'));
    }
    const options = { cwd: this.folder, env: { ...env, npm_config_update_notifier: 'false' } };
    if (program !== 'npx') return start(this.t, program === 'node' ? process.execPath : program, args, options);
    // Not through npx itself, which would download a program that the page forgot to install.
    assert.deepEqual(args, ['tsc']);
    return start(this.t, process.execPath, ['node_modules/typescript/bin/tsc'], options);
  }

  async stopServer() {
    if (!this.server) return;
    this.server.kill('SIGINT');
    assert.equal(await this.server.exited, 0, this.server.output);
    assert.match(this.server.output, /^Listening on .*\n$/, 'the server logged something');
  }

  async type(command, shown) {
    const words = command.replace('<git URL or tarball>', 'aiowire').split(' ');
    if (command.startsWith('npm install ')) return this.install(words.slice(2));
    if (shown.startsWith('Listening on')) {
      await this.stopServer();
      this.server = this.launch(words);
      [this.origin] = await this.server.printed(/http:\/\/127\.0\.0\.1:\d+(?=.*\n)/);
      return assertShows(this.server.output.replace(this.origin, ORIGIN), shown);
    }
    const child = this.launch(words);
    assert.equal(await child.exited, 0, `${command}\n${child.output}`);
    assertShows(child.output, shown);
  }

  async open(url) {
    const response = await request('GET', url.replace(ORIGIN, this.origin));
    assert.equal(response.status, 200, url);
    await response.read();
  }

  async follow(step) {
    for (const [, language, text, url] of step.matchAll(/^```(\w+)\n([\s\S]*?)^```|<(http:[^>]+)>/gm)) {
      if (url) await this.open(url);
      else if (language !== 'console') this.save(text);
      else {
        assert.match(text, /^\$ /);
        for (const [, command, shown] of text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
          await this.type(command, shown);
        }
      }
    }
  }
}

test('the tutorial', async (t) => {
  const reader = new Reader(t);
  const steps = PAGE.split(/^## /m).filter((section) => section.includes('```'));
  assert.ok(steps.length > 1);
  const snapshots = [];
  for (const step of steps) {
    await t.test(step.split('\n')[0], async () => {
      assert.ok(step.includes('```console'), 'every step runs something');
      await reader.follow(step);
      snapshots.push(new Map(reader.files));
    });
  }
  await reader.stopServer();

  // One run of the compiler for all steps is much quicker than one for each.
  await t.test('the files of every step compile', async () => {
    for (const [index, files] of snapshots.entries()) {
      const folder = join(reader.folder, `step-${index + 1}`);
      mkdirSync(folder);
      for (const [name, text] of files) writeFileSync(join(folder, name), text);
    }
    await reader.type('npx tsc', '');
  });
});
