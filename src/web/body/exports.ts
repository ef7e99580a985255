export type { BodyLimits } from './limits.ts';
