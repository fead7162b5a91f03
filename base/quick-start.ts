// A program imports this before anything else, so that the rest comes from the code cache.
import { useCodeCache } from './code-cache';

useCodeCache();
