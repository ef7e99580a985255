const [contender, upstream] = process.argv.slice(2);

if (contender === 'aiowire') {
  const web = await import('aiowire/web');
  const app = new web.Application();
  app.router.addRoute('*', '/{path:.*}', web.proxyHandler(upstream));
  await web.runApp(app, { port: 0, print: (line) => console.log(/\d+$/.exec(line)[0]) });
} else {
  const app = (await import('fastify')).default();
  await app.register(import('@fastify/http-proxy'), { upstream });
  await app.listen({ port: 0, host: '127.0.0.1' });
  console.log(String(app.server.address().port));
}
