"""The method from end to end."""

import math

from limen.methods.context import Context
from limen.methods.estimate import Estimate
from limen.methods.fs.control import choose_control
from limen.methods.fs.lines import Lines
from limen.methods.fs.outposts import Outposts
from limen.methods.fs.summary import Progress, summarise
from limen.methods.fs.survey import Survey
from limen.methods.fs.window import Window

DEFAULT_SAMPLES = 1000


async def fs(context: Context) -> Estimate:
    """Failure Sampling with `samples` resistances, or as many as `max_calls` pays for."""
    settings = context.settings
    wanted = settings.samples or (DEFAULT_SAMPLES if settings.max_calls is None else math.inf)
    if context.problem.space.dimension == 1:
        wanted = 1
    survey = Survey(context, Lines(context, await choose_control(context)))
    context.progress = Progress(survey, settings)
    outposts = Outposts(context, survey.geometry)
    await Window(context, survey, outposts, wanted).run()
    return summarise(context, survey, outposts.failing, wanted)
