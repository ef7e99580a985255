// Builds dist/ afresh: declarations by tsc, and the code joined into a few files, since Node takes longer to find
// and link two hundred small modules than to run them.
import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'rolldown';

const ENTRIES = ['index', 'web', 'testing/index', 'redis/index', 'api/index', 'otel/index', 'cli/main'];

/** The loader stays a CommonJS file of its own: joined to the rest, its `require` would be hidden from bundlers. */
const LOADER = 'load-package.cjs';
const keepLoader = {
  name: 'keep-loader',
  resolveId: (name) => (name.endsWith(LOADER) ? { id: resolve('src', LOADER), external: 'relative' } : null),
};

rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync('tsc', { stdio: 'inherit', shell: true });
if (status !== 0) process.exit(status ?? 1);

await build({
  input: Object.fromEntries(ENTRIES.map((name) => [name, `src/${name}.ts`])),
  platform: 'node',
  external: (name) => /^[@a-z][^\\]*$/.test(name) && !name.startsWith('src/'),
  plugins: [keepLoader],
  output: {
    dir: 'dist',
    chunkFileNames: 'chunks/[name].js',
    sourcemap: true,
    sourcemapExcludeSources: true,
    comments: false,
  },
});
copyFileSync(`src/runtime/${LOADER}`, `dist/${LOADER}`);
chmodSync('dist/cli/main.js', 0o755);
