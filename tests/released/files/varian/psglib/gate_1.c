/* gate_1: written by nmrqc. The macro of the same name sets its parameters. */
#include <standard.h>

static int cycle_t60[] = {0};

void pulsesequence()
{
    settable(t60, 1, cycle_t60);
    setreceiver(t60);
    status(A);
    obspower(55.0);
    delay(d1);
    status(B);
    obspwrf(4095.0); obsstepsize(36.298828125); xmtrphase(one);
    rgpulse(8e-6, zero, 2e-6, 0.0);
    delay(0.002485);
    obspwrf(4095.0); obsstepsize(0.340576172); xmtrphase(one);
    rgpulse(8e-6, three, 2e-6, 0.0);
    obspwrf(4095.0); obsstepsize(0.164794922); xmtrphase(one);
    rgpulse(8e-6, zero, 2e-6, 0.0);
    status(C);
}
