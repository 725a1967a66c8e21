# ruff: noqa: UP031, PTH104, PTH107, PTH110, PTH123, B905, SIM118, RUF005
# mypy: ignore-errors
"""Extracts responses from an output database: `abaqus python odb_script.py JOB.odb TASKS.json`.

It runs in ABAQUS's Python, which is 2.7 up to the 2023 release and 3.10 after it, and imports nothing of Limen's.
Each task's file has a JSON line [time, value, ...] for each state, and then "end" or the reason why there is none.
"""

import json
import os
import re
import sys

import odbAccess

INVARIANTS = {"MISES": "mises", "TRESC": "tresca", "PRESS": "press", "INV3": "inv3"}
REGION = re.compile(r"(Node|Element) (.+)\.(\d+)(?: Int Point (\d+))?(?: Section Point (\d+))?$")
ASSEMBLY = "ASSEMBLY"


class Absent(Exception):
    pass


def by_name(repository, name):
    """Its repositories are not dictionaries: they have keys(), and refuse Python 2's unicode."""
    for key in repository.keys():
        if key.upper() == name.upper():
            return repository[key]
    return None


def owners(odb, task):
    """The assembly and its instances by name, or only the one that the task names."""
    assembly = odb.rootAssembly
    found = [(ASSEMBLY, assembly)] + [(key.upper(), assembly.instances[key]) for key in assembly.instances.keys()]
    chosen = [each for each in found if task["instance"] in (None, each[0])]
    if not chosen:
        raise Absent("has no instance %s. It has: %s." % (task["instance"], ", ".join(name for name, _ in found)))
    return chosen


def find_label(name, owner, family, label):
    if name == ASSEMBLY:
        return next((each for each in getattr(owner, family + "s", None) or () if each.label == label), None)
    try:
        return owner.getNodeFromLabel(label) if family == "node" else owner.getElementFromLabel(label)
    except Exception:  # The class of its error differs between releases.
        return None


def find_place(odb, task, family):
    """The region that the task names, and its (instance, label) pairs. None where it has none of this family."""
    found = {}
    for name, owner in owners(odb, task):
        if task["set"] is not None:
            region = by_name(getattr(owner, family + "Sets"), task["set"])
        else:
            region = find_label(name, owner, family, task["label"]) if family == task["family"] else None
        if region is not None:
            found[name] = region
    if task["set"] is not None and ASSEMBLY in found:
        found = {ASSEMBLY: found[ASSEMBLY]}
    if len(found) > 1:
        raise Absent("has it in several instances: %s. Add `instance`." % ", ".join(sorted(found)))
    if not found:
        return None
    name, region = found.popitem()
    if task["set"] is None:
        return region, {(name, task["label"])}
    # An assembly's set holds one array for each of its instances.
    members = getattr(region, family + "s")
    arrays = zip(region.instanceNames, members) if name == ASSEMBLY else [(name, members)]
    return region, {((owner or ASSEMBLY).upper(), each.label) for owner, array in arrays for each in array}


def is_at(task, point, section):
    return task["point"] in (None, point) and task["section"] in (None, section)


def history_states(step, task, places):
    """Empty unless every node or element that is wanted has a history."""
    series, covered = [], {"node": set(), "element": set()}
    for key in sorted(step.historyRegions.keys()):
        output, named = by_name(step.historyRegions[key].historyOutputs, task["field"]), REGION.match(key)
        if output is None or not output.data:
            continue
        if places is None and key.startswith("Assembly"):
            return [(time, [value]) for time, value in output.data]
        if places is not None and named and named.group(1).lower() in places:
            family, member = named.group(1).lower(), (named.group(2).upper(), int(named.group(3)))
            point, section = [int(number) if number else None for number in named.group(4, 5)]
            if member in places[family][1] and is_at(task, point, section):
                series.append((member, output.data))
                covered[family].add(member)
    if not series or not any(covered[family] == places[family][1] for family in places):
        return []
    series = [data for _, data in sorted(series, key=lambda each: each[0])]
    if any([time for time, _ in data] != [time for time, _ in series[0]] for data in series):
        return []
    return [(pairs[0][0], [value for _, value in pairs]) for pairs in zip(*series)]


def find_field(frame, name):
    """The field output that holds `name`, and the component, if it is one."""
    outputs = frame.fieldOutputs
    for key in outputs.keys():
        labels = list(outputs[key].componentLabels)
        if name in labels or (key.upper() == name and not labels):
            return outputs[key], name if labels else None
    return by_name(outputs, "S") if name in INVARIANTS else None, None


def field_values(frame, task, places):
    field, component = find_field(frame, task["field"])
    if field is None:
        return []
    family = "node" if str(field.locations[0].position) == "NODAL" else "element"
    if places is not None:
        if family not in places:
            return []
        field = field.getSubset(region=places[family][0])
    if not len(field.values):
        return []
    # Elements of different types have different components, so a place in `data` says little.
    if component and family == "element":
        field, component = field.getScalarField(componentLabel=component), None
    values, labels = [], set()
    for value in field.values:
        owner = value.instance.name.upper() if value.instance is not None else ASSEMBLY
        labels.add((owner, value.nodeLabel if family == "node" else value.elementLabel))
        section = value.sectionPoint.number if value.sectionPoint is not None else None
        if not is_at(task, value.integrationPoint, section):
            continue
        if field.name == "S" and task["field"] in INVARIANTS:
            values.append(getattr(value, INVARIANTS[task["field"]]))
        else:
            data = value.dataDouble if str(value.precision) == "DOUBLE_PRECISION" else value.data
            values.append(data[list(field.componentLabels).index(component)] if component else data)
    return values if places is None or len(labels) >= len(places[family][1]) else []


def field_states(step, task, places):
    indices = range(len(step.frames))
    for index in reversed(indices) if task["last_only"] else indices:
        frame = step.frames[index]
        values = field_values(frame, task, places)
        if values:
            yield frame.frameValue, values
            if task["last_only"]:
                return


def step_states(step, task, places):
    """History output is finer in time, so it comes first, unless it might lack some of an element's points."""
    history = history_states(step, task, places)
    if history and (places is None or "element" not in places or task["point"] is not None):
        return history
    return first_or_else(field_states(step, task, places), history)


def first_or_else(states, others):
    empty = True
    for state in states:
        empty = False
        yield state
    for state in others if empty else ():
        yield state


def states(odb, task):
    places = None
    if task["label"] is not None or task["set"] is not None:
        places = {family: find_place(odb, task, family) for family in ("node", "element")}
        places = {family: place for family, place in places.items() if place is not None}
        if not places:
            raise Absent("has no %s %s." % (task["family"] or "set", task["set"] or task["label"]))
    steps = sorted((odb.steps[key] for key in odb.steps.keys()), key=lambda step: step.number)
    chosen = [
        step
        for step in steps
        if task["step"] is None or str(task["step"]).upper() in (step.name.upper(), str(step.number))
    ]
    if not chosen:
        raise Absent("has no step %s. It has: %s." % (task["step"], ", ".join(step.name for step in steps)))
    # The frames of these steps are mode shapes, which must not pass for the last displacements.
    in_time = [step for step in chosen if not re.search("FREQUENCY|BUCKLE", str(getattr(step, "procedure", "")))]
    chosen = in_time or chosen
    count = 0
    for step in chosen:
        for time, values in step_states(step, task, places):
            count += 1
            # A step that takes no time has a total time of -1.
            yield [float(number) for number in [max(step.totalTime, 0.0) + time] + values]
    if not count:
        fields = sorted(chosen[-1].frames[-1].fieldOutputs.keys()) if len(chosen[-1].frames) else []
        raise Absent("has no output of %s there. Its fields are: %s." % (task["field"], ", ".join(fields) or "none"))


def main(odb_path, tasks_path):
    with open(tasks_path) as file:
        tasks = json.load(file)
    odb = odbAccess.openOdb(odb_path, readOnly=True)
    try:
        for task in tasks:
            with open(task["output"] + ".part", "w") as file:
                try:
                    for state in states(odb, task):
                        file.write(json.dumps(state) + "\n")
                    file.write('"end"\n')
                except Absent as absent:
                    file.write(json.dumps(absent.args[0]) + "\n")
            if os.path.exists(task["output"]):
                os.remove(task["output"])
            os.rename(task["output"] + ".part", task["output"])
    finally:
        odb.close()


if __name__ == "__main__":
    main(*sys.argv[-2:])
