// Builds dist/ afresh, in the layout that docs/toolchains.md explains. The code is joined into a few files, since Node
// takes longer to find and link two hundred small modules than to run them.
import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'rolldown';

const ENTRIES = ['index', 'web', 'testing/index', 'redis/index', 'api/index', 'otel/index'];
const COMMAND = 'cli/main';
const LOADER = 'load-package.cjs';

/** Joined to ES modules, the loader's `require` would be hidden from users' bundlers. */
const keepLoader = {
  name: 'keep-loader',
  resolveId: (name) => (name.endsWith(LOADER) ? { id: resolve('src', LOADER), external: 'relative' } : null),
};

/**
 * Errors take their `name` from their class, which a user's minifier renames. A getter keeps the name and, unlike a
 * call of `defineProperty`, lets an unused class be dropped. No line moves, so the source maps hold.
 */
const keepClassNames = {
  name: 'keep-class-names',
  renderChunk: (code) => ({
    code: code.replace(/^var (\w+)(?:\$\d+)? = class\b[^{\n]*\{/gm, '$& static get name() { return "$1"; }'),
    map: null,
  }),
};

/** An `import` of node:util reads all its lazy members, which loads worker threads and more that we never use. */
const spareUtil = {
  name: 'spare-util',
  renderChunk: (code) => ({
    code: code.replace(/^import (\{[\w, ]*\}) from "node:util";/m, (_, names) => {
      return `const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule("node:util");`;
    }),
    map: null,
  }),
};

const bundle = (entries, plugins, output) =>
  build({
    input: Object.fromEntries(entries.map((name) => [name, `src/${name}.ts`])),
    platform: 'node',
    external: (name) => /^[@a-z][^\\]*$/.test(name) && !name.startsWith('src/'),
    plugins,
    output: {
      chunkFileNames: 'chunks/[name].js',
      sourcemap: true,
      sourcemapExcludeSources: true,
      comments: false,
      ...output,
    },
  });

rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync('tsc', { stdio: 'inherit', shell: true });
if (status !== 0) process.exit(status ?? 1);

await Promise.all([
  bundle([...ENTRIES, COMMAND], [keepLoader, keepClassNames, spareUtil], { dir: 'dist' }),
  bundle(ENTRIES, [keepClassNames], { dir: 'dist/cjs', format: 'cjs', strict: true, esModule: true }),
]);
copyFileSync(`src/runtime/${LOADER}`, `dist/${LOADER}`);
chmodSync(`dist/${COMMAND}.js`, 0o755);

// tsc wrote the declarations to dist/cjs. An ES module may import CommonJS's types but not the reverse, so that one
// set serves both, and a class is one type in a program that mixes them.
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
for (const name of ENTRIES) {
  writeFileSync(`dist/${name}.d.ts`, `export * from '${name.includes('/') ? '..' : '.'}/cjs/${name}.js';\n`);
}
