import { AiowireError } from '../../../collections/errors.ts';

/** A worker process failed to start or to stop. `cause` is a copy of its error, if it could tell one. */
export class WorkerError extends AiowireError {}
