title: Latent infection, carriers and waning immunity, with waning that conserves people
source: Zeb, Hussain, Shah and Zaman, eq. 2.1, repaired so that S gains what I loses
extends: zeb_printed
flows:
  waning: {from: I, to: S, rate: delta*I, noise: {W5: sigma5*I}}
  waning_gain: null
