import { CASES } from './cases';
import { compareWithGnu } from './comparison';

for (const [topic, scripts] of Object.entries(CASES)) compareWithGnu(topic, scripts);
