// An API for notes. Open /docs, press Authorize, and give the token that is printed. PORT picks the port.
import { randomUUID } from 'node:crypto';
import * as web from 'aiowire/web';
import { createApp } from './app.ts';

const token = randomUUID();
console.log(`The token for this run is ${token}`);
await web.runApp(createApp({ demo: token }), { port: Number(process.env.PORT ?? 8080) });
