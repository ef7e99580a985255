// Arguments: the contender, and which work to do.
import { Readable } from 'node:stream';
import { BYTES_64_KB, REPORT_17_KB, REPORT_200_KB, reportLines } from '../payloads.js';

const [contender, work] = process.argv.slice(2);

if (contender.startsWith('aiowire')) {
  const codings = contender.endsWith('zstd first') ? ['zstd', 'br', 'gzip'] : undefined;
  const web = await import('aiowire/web');
  const app = new web.Application({ middlewares: work === 'compress' ? [web.compressionMiddleware({ codings })] : [] });
  app.router.addGet('/report', async () => web.jsonResponse(REPORT_17_KB));
  app.router.addGet('/large', async () => web.jsonResponse(REPORT_200_KB));
  app.router.addGet('/lines', async () => new web.Response({ body: Readable.from(reportLines()) }));
  app.router.addGet('/bytes', async () => new web.Response({ body: BYTES_64_KB }));
  app.router.addPost('/form', async (request) => {
    const form = await request.post();
    return web.jsonResponse([form.get('field1'), form.get('field19')]);
  });
  await web.runApp(app, { port: 0, print: (line) => console.log(/\d+$/.exec(line)[0]) });
} else {
  const app = (await import('fastify')).default();
  if (work === 'compress') await app.register(import('@fastify/compress'));
  if (work === 'form') await app.register(import('@fastify/formbody'));
  app.get('/report', async () => REPORT_17_KB);
  app.get('/large', async () => REPORT_200_KB);
  app.get('/lines', async () => Readable.from(reportLines()));
  app.get('/bytes', async () => BYTES_64_KB);
  app.post('/form', async ({ body }) => [body.field1, body.field19]);
  await app.listen({ host: '127.0.0.1', port: 0, backlog: 4096 });
  console.log(String(app.server.address().port));
}
