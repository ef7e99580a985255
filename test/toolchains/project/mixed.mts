// An ES module beside CommonJS ones: a class must be one type and one value on both sides.
import { Application } from 'aiowire/web';
import { createApp, smoke } from './smoke.js';

const app: Application = createApp('.');
console.log(app instanceof Application && (await smoke()));
