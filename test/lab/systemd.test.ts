import { blankTapes, describeScenario } from './lab';
import { STEPS } from './scenarios/systemd';

describeScenario('systemd', STEPS, blankTapes(2, 16), { library: 'model', systemd: true });
