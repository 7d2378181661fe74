# TopSpin script (Jython): enters the parameter sheets of an nmrqc export. It acquires nothing.
import os
import sys

folder = os.path.join(" ".join(sys.argv[1:]), "parameters")
template = list(CURDATA())
if len(template) != 4:
    MSG("This script needs TopSpin 3 or later.")
    EXIT()
done, skipped = [], []
for number in sorted([int(name[:-4]) for name in os.listdir(folder) if name[:-4].isdigit()]):
    sheet = open(os.path.join(folder, "%d.txt" % number))
    rows = [[part.strip() for part in line.split("=", 1)] for line in sheet if "=" in line and line[0] != "#"]
    sheet.close()
    RE(template)
    taken = os.path.exists(os.path.join(template[3], template[0], str(number)))
    if taken or [key for key, value in rows if key.startswith("NUC") and GETPAR(key) != value]:
        skipped.append(number)
        continue
    target = [template[0], str(number), template[2], template[3]]
    WR(target)
    RE(target)
    for key, value in rows:
        if not key.startswith("NUC"):
            PUTPAR(key, value)
    done.append(number)
MSG("Set up: %s\nSkipped, as they exist or need other nuclei: %s" % (done, skipped))
