import { runApp } from 'aiowire/web';
import app from './app.mjs';

void runApp(app, { port: 0, workers: 2 });
