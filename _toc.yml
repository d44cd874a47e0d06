format: jb-book
root: notebooks/front
parts:
  - caption: Foundations
    chapters:
      - file: notebooks/foundations/lexis-surface
        title: The Lexis surface
      - file: notebooks/foundations/life-tables
        title: Life tables
      - file: notebooks/foundations/poisson-models
        title: Age, period and cohort
      - file: notebooks/foundations/splitting-ages
        title: Splitting age groups
      - file: notebooks/foundations/birth-cohorts
        title: True birth cohorts
      - file: notebooks/foundations/forecasting
        title: Forecasting
      - file: notebooks/foundations/against-the-papers
        title: Against the papers
  - caption: What drove US mortality
    chapters:
      - file: notebooks/drivers/causes-and-risks
        title: Causes and risk factors
      - file: notebooks/drivers/decomposition
        title: Years gained, by cause
      - file: notebooks/drivers/improvement-model
        title: The improvement model
      - file: notebooks/drivers/periods
        title: Periods
      - file: notebooks/drivers/cohorts
        title: Cohorts
      - file: notebooks/drivers/against-villegas
        title: Against the paper
  - caption: Cohort effects by cause
    chapters:
      - file: notebooks/cause-cohorts/bayesian-plat
        title: The Bayesian model
      - file: notebooks/cause-cohorts/cause-cohort-effects
        title: Thirteen causes
      - file: notebooks/cause-cohorts/smoking-cohorts
        title: Lung cancer and smoking
      - file: notebooks/cause-cohorts/against-redondo-cairns
        title: Against the paper
  - caption: Common cohort effects
    chapters:
      - file: notebooks/common-cohorts/fifty-one-causes
        title: Fifty-one causes
      - file: notebooks/common-cohorts/each-cause-alone
        title: Each cause alone
      - file: notebooks/common-cohorts/joint-model
        title: The joint model
      - file: notebooks/common-cohorts/model-choice
        title: How many effects?
      - file: notebooks/common-cohorts/common-effects
        title: The common effects
      - file: notebooks/common-cohorts/period-effects
        title: The period effects
      - file: notebooks/common-cohorts/against-cairns
        title: Against the paper
  - caption: Forecasting with smoking
    chapters:
      - file: notebooks/smoking/smoking-patterns
        title: Who smoked
      - file: notebooks/smoking/lee-carter-by-sex
        title: Lee-Carter by sex
      - file: notebooks/smoking/smoking-model
        title: The smoking model
      - file: notebooks/smoking/smoking-projections
        title: Projections
      - file: notebooks/smoking/against-wang-preston
        title: Against the paper
  - caption: A lost generation?
    chapters:
      - file: notebooks/lost-generation/period-or-cohort
        title: Period or cohort?
      - file: notebooks/lost-generation/cohort-prior
        title: The model and its prior
      - file: notebooks/lost-generation/cohort-posterior
        title: The posterior
      - file: notebooks/lost-generation/cohort-forecasts
        title: Cohort forecasts
      - file: notebooks/lost-generation/against-mccarthy
        title: Against the paper
  - caption: Beyond the papers
    chapters:
      - file: notebooks/beyond/cohorts-since
        title: Did the cohort effects hold?
      - file: notebooks/beyond/forecast-outcomes
        title: How the forecasts turned out
      - file: notebooks/beyond/other-countries
        title: Other countries
      - file: notebooks/beyond/against-later-data
        title: Against the papers
  - caption: Forecasts to trust
    chapters:
      - file: notebooks/beyond/backtests
        title: Backtests
      - file: notebooks/beyond/shock-years
        title: COVID-19 and shock years
      - file: notebooks/beyond/which-forecast
        title: The ensemble
      - file: notebooks/beyond/how-long
        title: How long will Americans live?
      - file: notebooks/beyond/official-forecasts
        title: Official forecasts, and ours
  - caption: In practice
    chapters:
      - file: notebooks/beyond/annuities
        title: Annuities
      - file: notebooks/practice/improvement-scale
        title: Improvement scales
      - file: notebooks/practice/pension-scheme
        title: Valuing a pension scheme
      - file: notebooks/practice/scheme-experience
        title: Experience and credibility
      - file: notebooks/practice/dying-younger
        title: Why Americans die younger
      - file: notebooks/beyond/your-own-data
        title: Your own data
  - caption: The papers together
    chapters:
      - file: notebooks/together/smoking-cost
        title: What smoking cost
      - file: notebooks/together/what-if
        title: What if overdoses fell back?
      - file: notebooks/beyond/cause-scenarios
        title: Scenarios for related causes
      - file: notebooks/together/forecast-by-cause
        title: Do causes help to forecast?
      - file: notebooks/beyond/five-methods
        title: Five methods side by side
      - file: notebooks/together/verdict
        title: The verdict on a generation
  - caption: In closing
    chapters:
      - file: notebooks/beyond/explorer
        title: Explorer
  - caption: Reference
    chapters:
      - file: book/scorecard
      - file: book/data-sources
      - file: book/file-formats
      - file: book/glossary
      - file: book/teaching
      - file: book/commands
      - file: book/library
      - file: book/speed
      - file: book/contributing
      - file: book/bibliography
