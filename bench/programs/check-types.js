// Writes an API with a call to each endpoint, and times the compiler on it. Arguments: aiowire or Hono, the count.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const [framework, count] = process.argv.slice(2);
const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
/** A large Hono application is built of groups: one chain of 500 is far slower to check. */
const GROUP_SIZE = 10;

const parts = (n) => ({
  query: `z.object({ sort${n}: z.enum(['name', 'date']) })`,
  json: `z.object({ title${n}: z.string(), tags: z.array(z.string()) })`,
});

const WRITERS = {
  aiowire: (groups) => `
    import { createClient, endpoint } from 'aiowire/api';
    import * as web from 'aiowire/web';
    const app = new web.Application();
    ${groups
      .flat()
      .map(
        (n) => `
      const e${n} = endpoint('POST', '/r${n}/{id}', {
        params: z.object({ id: z.string() }), query: ${parts(n).query}, json: ${parts(n).json},
        responses: { 200: z.object({ id: z.string(), title${n}: z.string() }), 404: z.object({ message: z.string() }) },
      });
      app.addRoutes([web.implement(e${n}, async ({ params, query, body }) => query.sort${n} === 'name'
        ? { status: 200, body: { id: params.id, title${n}: body.title${n} } }
        : { status: 404, body: { message: 'None' } })]);`,
      )
      .join('')}
    const api = createClient({ ${groups.flat().map((n) => `e${n}`)} }, { baseUrl: '' });
    ${groups
      .flat()
      .map(
        (n) => `
      export async function call${n}(): Promise<string> {
        const result = await api.e${n}({ params: { id: '1' }, query: { sort${n}: 'name' }, body: { title${n}: '', tags: [] } });
        return result.status === 200 ? result.body.title${n} : result.status === 404 ? result.body.message : '';
      }`,
      )
      .join('')}`,
  Hono: (groups) => `
    import { zValidator } from '@hono/zod-validator';
    import { Hono } from 'hono';
    import { hc } from 'hono/client';
    ${groups
      .map(
        (group, index) =>
          `const g${index} = new Hono()${group
            .map(
              (n) => `
      .post('/r${n}/:id', zValidator('param', z.object({ id: z.string() })), zValidator('query', ${parts(n).query}),
        zValidator('json', ${parts(n).json}), async (c) => c.req.valid('query').sort${n} === 'name'
          ? c.json({ id: c.req.valid('param').id, title${n}: c.req.valid('json').title${n} }, 200)
          : c.json({ message: 'None' }, 404))`,
            )
            .join('')};`,
      )
      .join('\n')}
    const app = new Hono()${groups.map((_, index) => `.route('/g${index}', g${index})`).join('')};
    const api = hc<typeof app>('');
    ${groups
      .flat()
      .map(
        (n) => `
      export async function call${n}(): Promise<string> {
        const result = await api.g${Math.floor(n / GROUP_SIZE)}.r${n}[':id'].$post({ param: { id: '1' }, query: { sort${n}: 'name' }, json: { title${n}: '', tags: [] } });
        return result.status === 200 ? (await result.json()).title${n} : result.status === 404 ? (await result.json()).message : '';
      }`,
      )
      .join('')}`,
};

const groups = Array.from({ length: count / GROUP_SIZE }, (_, group) =>
  Array.from({ length: GROUP_SIZE }, (_, index) => group * GROUP_SIZE + index),
);
// Within bench/, so that the program finds its packages.
const folder = mkdtempSync(pathOf('../.types-'));
try {
  const file = join(folder, 'api.ts');
  writeFileSync(file, `import { z } from 'zod';${WRITERS[framework](groups)}`);
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node --singleThreaded --extendedDiagnostics';
  const startedAt = performance.now();
  const tsc = spawnSync(
    process.execPath,
    [pathOf('../../node_modules/typescript/bin/tsc'), ...flags.split(' '), file],
    { encoding: 'utf8' },
  );
  const wholeMs = performance.now() - startedAt;
  if (tsc.status !== 0) throw new Error(`The program does not compile:\n${tsc.stdout.slice(0, 2000)}`);
  const figure = (name) => Number(new RegExp(`^${name}:\\s*([\\d.]+)`, 'm').exec(tsc.stdout)[1]);
  console.log(
    JSON.stringify({
      ms: wholeMs,
      'ms checking': figure('Check time') * 1000,
      instantiations: figure('Instantiations'),
    }),
  );
} finally {
  rmSync(folder, { recursive: true });
}
