import { Application, Response } from 'aiowire/web';

const app = new Application();
app.router.addGet('/', () => new Response({ text: String(process.pid) }));
export default app;
