export { AiowireInstrumentation, type AiowireInstrumentationOptions } from './instrumentation.ts';
