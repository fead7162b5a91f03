import { blankTapes, describeScenario } from './lab';
import { STEPS } from './scenarios/jobs';

describeScenario('jobs', STEPS, [{ barcode: 'CLN001', mib: 4 }, ...blankTapes(6, 4)]);
